// SPDX-License-Identifier: GPL-2.0
/* A switch tells the store what lldpd sees on its ports, and which have no carrier. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/protocol.h"
#include "cluster/cluster.h"
#include "netdev/carrier.h"

#define ASK_MS 1000
#define ANSWER_MS 10000
#define ANSWER_BYTES_MAX (4U << 20)

struct lldp {
	struct watch pipe;
	struct cluster *cluster;
	pid_t child;
	u64 asked_at;
	char *text;
	size_t size;
	const char *trouble;
	struct carrier carrier;
	json_t *ports; /* as they are to be published; NULL while none is known */
};

/* In lldpcli's json0, every element is an array. */
static json_t *first(const json_t *object, const char *key)
{
	return json_array_get(json_object_get(object, key), 0);
}

/* A port with several neighbours leads to some other device that is between them. */
static json_t *sight_on(const json_t *neighbours, const char *port)
{
	json_t *neighbour, *found = NULL;
	size_t i;

	json_array_foreach(neighbours, i, neighbour) {
		if (strcmp(text_at(neighbour, "name"), port) != 0)
			continue;
		if (found)
			return NULL;
		found = neighbour;
	}
	if (!found)
		return NULL;
	return json_pack(
		"{so so}", "port",
		json_sprintf("%.64s", text_at(first(first(found, "port"), "id"), "value")),
		"system",
		json_sprintf("%.255s", text_at(first(first(found, "chassis"), "name"), "value")));
}

static struct key key_of(const struct cluster *cluster)
{
	return key_format("cabling/%s", cluster->config.name);
}

/* Until lldpd answers, what an earlier daemon saw still counts. */
static json_t *known_ports(struct cluster *cluster)
{
	json_t *record;

	if (!cluster->lldp->ports) {
		record = record_load(cluster->kv, key_of(cluster).text);
		cluster->lldp->ports = json_incref(json_object_get(record, "ports"));
		json_decref(record);
	}
	return cluster->lldp->ports;
}

void lldp_publish(struct cluster *cluster)
{
	const struct machine *self = cluster_self(cluster);
	json_t *down;

	if (!cluster->lldp || !self || !known_ports(cluster))
		return;
	down = json_array();
	for (u32 i = 0; i < cluster->devices.ports; i++) {
		if (!srm_ports_has(&cluster->lldp->carrier.up, i))
			json_array_append_new(down, json_text(cluster->devices.port[i].name));
	}
	/* An earlier daemon's programs forward until this one takes over. */
	publish(cluster, key_of(cluster).text,
		json_pack("{sO so sI}", "ports", cluster->lldp->ports, "down", down, "view",
			  cluster->phase == PHASE_FORWARDING ? cluster->forwards_by : self->view),
		false);
}

static void take_neighbours(struct cluster *cluster, const json_t *neighbours)
{
	json_t *before = known_ports(cluster), *ports = json_object();

	for (u32 i = 0; i < cluster->devices.ports; i++) {
		const char *name = cluster->devices.port[i].name;
		json_t *sight = sight_on(neighbours, name);

		if (!sight) {
			sight = json_deep_copy(json_object_get(before, name));
			json_object_set_new(sight, "lost", json_true());
		}
		json_object_set_new(ports, name, sight);
	}
	json_decref(before);
	cluster->lldp->ports = ports;
	lldp_publish(cluster);
}

static const char silent[] = "lldpcli gives no answer, so the cabling stays as it is; start lldpd";
static const char too_long[] = "lldpcli's answer is over 4 MiB, so the cabling stays as it is; "
			       "keep lldpd to the switch's ports";

/* @trouble is one of those, or NULL. */
static void note_trouble(struct lldp *lldp, const char *trouble)
{
	if (trouble && trouble != lldp->trouble)
		log_line("%s", trouble);
	lldp->trouble = trouble;
}

static void take_answer(struct lldp *lldp, const char *text, size_t size)
{
	json_t *answer = json_loadb(text, size, 0, NULL);

	note_trouble(lldp, first(answer, "lldp") ? NULL : silent);
	if (!lldp->trouble && lldp->cluster->phase != PHASE_GONE)
		take_neighbours(lldp->cluster, json_object_get(first(answer, "lldp"), "interface"));
	json_decref(answer);
}

static void finish(struct lldp *lldp)
{
	close(lldp->pipe.fd);
	kill(lldp->child, SIGKILL);
	waitpid(lldp->child, NULL, 0);
	if (lldp->size > ANSWER_BYTES_MAX)
		note_trouble(lldp, too_long);
	else
		take_answer(lldp, lldp->text, lldp->size);
	lldp->child = 0;
	lldp->size = 0;
}

static void receive(struct watch *watch)
{
	struct lldp *lldp = container_of(watch, struct lldp, pipe);
	ssize_t got = read(watch->fd, lldp->text + lldp->size, ANSWER_BYTES_MAX + 1 - lldp->size);

	if (got > 0)
		lldp->size += got;
	else
		finish(lldp);
}

static void ask(struct lldp *lldp, const char *socket)
{
	char *argv[] = {
		"lldpcli", "-f", "json0", "-u", (char *)socket, "show", "neighbors", NULL
	};
	posix_spawn_file_actions_t actions;
	struct error err;
	int ends[2], error;

	if (!socket)
		memmove(&argv[3], &argv[5], 3 * sizeof(*argv));
	if (pipe2(ends, O_CLOEXEC))
		return;
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
	error = posix_spawnp(&lldp->child, argv[0], &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	lldp->pipe = (struct watch){ ends[0], receive };
	if (error) {
		lldp->child = 0;
		close(ends[0]);
		note_trouble(lldp, silent);
	} else if (loop_watch(lldp->cluster->daemon.api->loop, &lldp->pipe, EPOLLIN, &err)) {
		finish(lldp);
	}
}

void lldp_step(struct cluster *cluster)
{
	struct lldp *lldp = cluster->lldp;
	u64 waited;

	if (!lldp)
		return;
	waited = clock_ms() - lldp->asked_at;
	/* Its pipe then ends. */
	if (lldp->child && waited > ANSWER_MS)
		kill(lldp->child, SIGKILL);
	if (lldp->child || waited < ASK_MS)
		return;
	lldp->asked_at = clock_ms();
	ask(lldp, cluster->config.lldp_socket);
}

static u32 port_ifindex(struct carrier *carrier, u32 port)
{
	return container_of(carrier, struct lldp, carrier)->cluster->devices.port[port].ifindex;
}

static void tell_kernel(struct cluster *cluster)
{
	struct error err;

	if (cluster->daemon.dataplane &&
	    dataplane_set_links(cluster->daemon.dataplane, 0, &cluster->lldp->carrier.up, &err))
		core_trouble(&cluster->daemon.core, NULL, &err);
}

static void seen(struct carrier *carrier, bool changed)
{
	struct cluster *cluster = container_of(carrier, struct lldp, carrier)->cluster;

	if (!changed || cluster->phase == PHASE_GONE)
		return;
	tell_kernel(cluster);
	lldp_publish(cluster);
}

void lldp_look(struct cluster *cluster)
{
	if (!cluster->lldp)
		return;
	carrier_look(&cluster->lldp->carrier);
	tell_kernel(cluster);
}

int lldp_start(struct cluster *cluster, struct error *err)
{
	struct lldp *lldp;

	if (!cluster->config.ports)
		return 0;
	lldp = cluster->lldp = xcalloc(1, sizeof(*lldp));
	lldp->cluster = cluster;
	lldp->text = xcalloc(ANSWER_BYTES_MAX + 1, 1);
	lldp->carrier = (struct carrier){ .netns = cluster->devices.netns,
					  .ports = cluster->devices.ports,
					  .ifindex = port_ifindex,
					  .seen = seen };
	return carrier_start(&lldp->carrier, cluster->daemon.api->loop, err);
}
