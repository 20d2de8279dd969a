// SPDX-License-Identifier: GPL-2.0
/* Setting machines up. They are in racks of 8 and zones of 32, with addresses on loopback. */

#include "api/protocol.h"
#include "swarm.h"
#include "util/paths.h"

#define RACK_SIZE 8
#define ZONE_SIZE 32
#define POLL_MS 5

/* The config points into @words. */
static int configure(const struct swarm *swarm, u32 number, struct key *words,
		     struct machine_config *config, struct error *err)
{
	char *word[CONTROL_WORDS_MAX], *rest = words->text;
	struct args args = { .word = word };

	*words = key_format("dev eth0 mtu 1400 name h%u address 127.1.%u.%u zone z%u rack r%u",
			    number, number / 256, number % 256, (number - 1) / ZONE_SIZE,
			    (number - 1) / RACK_SIZE);
	while (rest)
		word[args.count++] = strsep(&rest, " ");
	for (int i = 0; i < swarm->options.count && args.count < CONTROL_WORDS_MAX; i++)
		word[args.count++] = swarm->options.word[i];
	return machine_config_parse(&args, config, err);
}

struct enrolment {
	struct cluster cluster; /* only its config, devices, roster and store */
	bool writing;
	struct error err;
};

static void ignore_key(void *data UNUSED, const char *key UNUSED, const char *before UNUSED)
{
}

static void ignore_revision(void *data UNUSED)
{
}

static void written(void *data, enum kv_outcome outcome, const struct error *err)
{
	struct enrolment *enrolment = data;

	enrolment->writing = false;
	if (outcome == KV_UNKNOWN)
		enrolment->err = *err;
	else if (outcome == KV_CONFLICT)
		error_set(&enrolment->err, 1, 0, "the store is in use");
}

static int describe(struct swarm *swarm, struct cluster *cluster, u32 number, json_t *change,
		    struct error *err)
{
	const struct machine_config *config = &cluster->config;
	struct key words;

	if (configure(swarm, number, &words, &cluster->config, err) ||
	    enrol_describe(cluster, config, &cluster->devices, change, err))
		return -1;
	roster_update(&cluster->roster, config->name,
		      json_object_get(change, key_format("host/%s", config->name).text));
	return 0;
}

static int open_store(struct swarm *swarm, struct cluster *cluster, struct error *err)
{
	const struct machine_config *config = &cluster->config;
	struct key words;

	follow_start(cluster);
	if (configure(swarm, 1, &words, &cluster->config, err) ||
	    devices_open(swarm->fabric, config, &cluster->devices, err))
		return -1;
	cluster->kv = kv_open_etcd(
		swarm->loop,
		&(struct etcd_config){ config->etcd, config->ca, config->cert, config->key },
		swarm->fabric, &(struct kv_reader){ ignore_key, ignore_revision }, err);
	return cluster->kv ? 0 : -1;
}

/* A store cannot be closed, so the process is to end after this. */
int drones_enrol(struct swarm *swarm, u32 first, u32 last, struct error *err)
{
	struct enrolment *enrolment = xcalloc(1, sizeof(*enrolment));
	struct cluster *cluster = &enrolment->cluster;
	json_t *change = json_object();

	if (open_store(swarm, cluster, err))
		return -1;
	for (u32 number = first; number <= last; number++) {
		if (describe(swarm, cluster, number, change, err))
			return -1;
	}
	while (!cluster->kv->revision && !cluster->kv->trouble.status)
		loop_run_until(swarm->loop, clock_ms() + POLL_MS);
	enrolment->writing = true;
	change_commit(cluster, change, written, enrolment);
	json_decref(change);
	while (enrolment->writing && loop_run_until(swarm->loop, clock_ms() + POLL_MS))
		;
	*err = enrolment->err;
	return err->status ? -1 : 0;
}

/* A daemon looks for its folders only while it starts. */
static struct drone *prepare(struct swarm *swarm, u32 number, struct error *err)
{
	struct machine_config config;
	struct drone *drone;
	struct key words;

	setenv("SRMCAST_RUN_DIR", key_format("%s/h%u.run", swarm->folder, number).text, 1);
	setenv("SRMCAST_STATE_DIR", key_format("%s/h%u.state", swarm->folder, number).text, 1);
	if (configure(swarm, number, &words, &config, err) ||
	    folder_make(run_path(swarm->fabric, "").text, err) ||
	    folder_make(state_path(swarm->fabric, "").text, err) ||
	    machine_config_save(swarm->fabric, &config, err))
		return NULL;
	drone = xcalloc(1, sizeof(*drone));
	drone->api = (struct api){ swarm->fabric, swarm->loop, events_new(swarm->loop) };
	drone->number = number;
	swarm->drone = grow(swarm->drone, swarm->count, sizeof(struct drone *));
	swarm->drone[swarm->count++] = drone;
	return drone;
}

int drones_start(struct swarm *swarm, u32 first, u32 last, struct error *err)
{
	for (u32 number = first; number <= last; number++) {
		struct drone *drone = prepare(swarm, number, err);

		if (!drone || cluster_open(&drone->cluster, &drone->api, err) ||
		    jobs_serve(&drone->cluster, err))
			return -1;
	}
	return 0;
}

int drone_add(struct swarm *swarm, u32 number, struct error *err)
{
	struct drone *drone = prepare(swarm, number, err);

	return drone ? cluster_start(&drone->cluster, &drone->api, err) : -1;
}
