// SPDX-License-Identifier: GPL-2.0
/* A switch tells the store what lldpd sees on its ports. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cluster/cluster.h"

#define ASK_MS 1000
#define ANSWER_MS 10000
#define ANSWER_BYTES_MAX (4U << 20)

static struct {
	struct watch pipe;
	struct cluster *cluster;
	pid_t child;
	u64 asked_at;
	char *text;
	size_t size;
	const char *trouble;
} lldp;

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

static void publish_cabling(struct cluster *cluster, const json_t *neighbours)
{
	const json_t *before = model_record(&cluster->model, "cabling", cluster->config.name);
	json_t *ports = json_object();

	for (u32 i = 0; i < cluster->devices.ports; i++) {
		const char *name = cluster->devices.port[i].name;
		json_t *sight = sight_on(neighbours, name);

		if (!sight) {
			sight = json_deep_copy(
				json_object_get(json_object_get(before, "ports"), name));
			json_object_set_new(sight, "lost", json_true());
		}
		json_object_set_new(ports, name, sight);
	}
	publish(json_pack("{so}", "ports", ports), false, "cabling/%s", cluster->config.name);
	cluster_wake(cluster);
}

static const char silent[] = "lldpcli gives no answer, so the cabling stays as it is; start lldpd";
static const char too_long[] = "lldpcli's answer is over 4 MiB, so the cabling stays as it is; "
			       "keep lldpd to the switch's ports";

/* @trouble is one of those, or NULL. */
static void note_trouble(const char *trouble)
{
	if (trouble && trouble != lldp.trouble)
		log_line("%s", trouble);
	lldp.trouble = trouble;
}

static void take_answer(const char *text, size_t size)
{
	json_t *answer = json_loadb(text, size, 0, NULL);

	note_trouble(first(answer, "lldp") ? NULL : silent);
	if (!lldp.trouble && cluster_enrolled(lldp.cluster))
		publish_cabling(lldp.cluster, json_object_get(first(answer, "lldp"), "interface"));
	json_decref(answer);
}

static void finish(void)
{
	close(lldp.pipe.fd);
	kill(lldp.child, SIGKILL);
	waitpid(lldp.child, NULL, 0);
	if (lldp.size > ANSWER_BYTES_MAX)
		note_trouble(too_long);
	else
		take_answer(lldp.text, lldp.size);
	lldp.child = 0;
	lldp.size = 0;
}

static void receive(struct watch *watch)
{
	ssize_t got = read(watch->fd, lldp.text + lldp.size, ANSWER_BYTES_MAX + 1 - lldp.size);

	if (got > 0)
		lldp.size += got;
	else
		finish();
}

static void ask(const char *socket)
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
	error = posix_spawnp(&lldp.child, argv[0], &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	lldp.pipe = (struct watch){ ends[0], receive };
	if (error) {
		lldp.child = 0;
		close(ends[0]);
		note_trouble(silent);
	} else if (loop_watch(lldp.cluster->api->loop, &lldp.pipe, EPOLLIN, &err)) {
		finish();
	}
}

void lldp_step(struct cluster *cluster)
{
	u64 waited = clock_ms() - lldp.asked_at;

	/* Its pipe then ends. */
	if (lldp.child && waited > ANSWER_MS)
		kill(lldp.child, SIGKILL);
	if (lldp.child || waited < ASK_MS)
		return;
	lldp.cluster = cluster;
	lldp.text = lldp.text ?: xcalloc(ANSWER_BYTES_MAX + 1, 1);
	lldp.asked_at = clock_ms();
	ask(cluster->config.lldp_socket);
}
