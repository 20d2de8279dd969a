// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: swarm FABRIC FOLDER [OPTION VALUE]...
 *
 * The options are those of `host add`. Each line of the input is an order to the machines from
 * hFIRST to hLAST, as far as this process has them, and is answered with one number:
 *
 *   enrol FIRST LAST               write their records, and exit
 *   start FIRST LAST               take enrolled ones on; the time, once they forward
 *   add FIRST FIRST                take a new one on, as `host add` does; the time
 *   join FIRST LAST GROUP COUNT    join that many groups, from GROUP up; the time before
 *   send FIRST LAST GROUP          start to send; the time before
 *   up FIRST LAST COUNT            the time, once each has that many machines up
 *   know FIRST LAST GROUP COUNT    the time, once each has that many members in GROUP
 *   reach FIRST LAST GROUP COUNT   once each one's plan reaches that many, when the last was set
 *   pid                            the process's
 *   upsets                         see fake_upsets()
 *   memory                         the bytes of the heap that are in use
 *
 * Times are in microseconds of the monotonic clock.
 */
#include <arpa/inet.h>
#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>

#include "swarm.h"

#define POLL_MS 10
#define PATIENCE_MS 200000

struct order {
	char verb[16];
	u32 first, last, count;
	struct group_id group;
};

static u64 forwards(struct cluster *cluster, const struct order *order UNUSED)
{
	const struct machine *self = cluster_self(cluster);

	return cluster->phase == PHASE_FORWARDING && self && self->leased ? clock_ns() : 0;
}

static u64 has_up(struct cluster *cluster, const struct order *order)
{
	u32 up = 0;

	for (u32 i = 0; i < cluster->roster.count; i++)
		up += cluster->roster.machine[i]->liveness == UP;
	return up == order->count ? clock_ns() : 0;
}

static u64 knows(struct cluster *cluster, const struct order *order)
{
	const struct group *group = core_group(&cluster->daemon.core, &order->group);

	return group && group->members.count == order->count ? clock_ns() : 0;
}

static u64 reaches(struct cluster *cluster, const struct order *order)
{
	return fake_reaches_since(cluster->daemon.dataplane, cluster->view->fabric, &order->group,
				  order->count);
}

static bool concerns(const struct order *order, const struct drone *drone)
{
	return order->first <= drone->number && drone->number <= order->last;
}

/* Serve until @since has given a time for each machine. @latest gets the last of those. */
static int await(struct swarm *swarm, const struct order *order,
		 u64 (*since)(struct cluster *, const struct order *), u64 *latest,
		 struct error *err)
{
	u64 deadline = clock_ms() + PATIENCE_MS, when = 0;

	*latest = 0;
	for (u32 i = 0; i < swarm->count; i++) {
		struct drone *drone = swarm->drone[i];

		while (concerns(order, drone) && !(when = since(&drone->cluster, order))) {
			if (clock_ms() > deadline ||
			    !loop_run_until(swarm->loop, clock_ms() + POLL_MS))
				return fail(err, "h%u does not get there", drone->number);
		}
		*latest = MAX(*latest, when / 1000);
	}
	return 0;
}

static void join(struct edge *edge, const struct order *order)
{
	struct group_id group = order->group;

	for (u32 i = 0; i < order->count; i++) {
		fake_join(edge, &group);
		group.address.s6_addr32[3] = htonl(ntohl(group.address.s6_addr32[3]) + 1);
	}
	fake_settle(edge);
}

static void send_first(struct edge *edge, const struct order *order)
{
	fake_send(edge, &order->group);
}

static int act(struct swarm *swarm, const struct order *order,
	       void (*deed)(struct edge *, const struct order *))
{
	for (u32 i = 0; i < swarm->count; i++) {
		if (concerns(order, swarm->drone[i]))
			deed(swarm->drone[i]->cluster.daemon.edge, order);
	}
	return 0;
}

static bool says(const struct order *order, const char *verb)
{
	return strcmp(order->verb, verb) == 0;
}

static int obey(struct swarm *swarm, const struct order *order, u64 *answer, struct error *err)
{
	*answer = clock_ns() / 1000;
	if (says(order, "enrol")) {
		if (drones_enrol(swarm, order->first, order->last, err))
			return -1;
		exit(EXIT_SUCCESS);
	}
	if (says(order, "start"))
		return drones_start(swarm, order->first, order->last, err) ?:
			       await(swarm, order, forwards, answer, err);
	if (says(order, "add"))
		return drone_add(swarm, order->first, err) ?:
			       await(swarm, order, forwards, answer, err);
	if (says(order, "join"))
		return act(swarm, order, join);
	if (says(order, "send"))
		return act(swarm, order, send_first);
	if (says(order, "up"))
		return await(swarm, order, has_up, answer, err);
	if (says(order, "know"))
		return await(swarm, order, knows, answer, err);
	if (says(order, "reach"))
		return await(swarm, order, reaches, answer, err);
	if (says(order, "pid"))
		*answer = getpid();
	else if (says(order, "upsets"))
		*answer = fake_upsets();
	else if (says(order, "memory"))
		*answer = mallinfo2().uordblks + mallinfo2().hblkhd;
	else
		return fail(err, "there is no such order");
	return 0;
}

static int parse_order(char *line, struct order *order, struct error *err)
{
	u32 *number[] = { &order->first, &order->last, &order->count }, numbers = 0;
	u64 value;

	*order = (struct order){};
	snprintf(order->verb, sizeof(order->verb), "%s", strsep(&line, " "));
	for (const char *word; (word = strsep(&line, " "));) {
		if (numbers < ARRAY_SIZE(number) && parse_u64(word, &value))
			*number[numbers++] = value;
		else if (group_address_parse(word, &order->group.address, err))
			return -1;
	}
	return 0;
}

struct input {
	struct watch watch;
	bool ready;
};

static void input_ready(struct watch *watch)
{
	container_of(watch, struct input, watch)->ready = true;
}

/* An order is given only when the last has been answered, so no line waits in the buffer. */
static int serve(struct swarm *swarm, struct error *err)
{
	struct input input = { { STDIN_FILENO, input_ready } };
	struct order order;
	char line[128];
	u64 answer;

	for (;; input.ready = false) {
		if (loop_watch(swarm->loop, &input.watch, EPOLLIN | EPOLLONESHOT, err))
			return -1;
		while (!input.ready) {
			if (!loop_run_until(swarm->loop, clock_ms() + POLL_MS))
				return 0;
		}
		if (!fgets(line, sizeof(line), stdin))
			return 0;
		line[strcspn(line, "\n")] = '\0';
		if (parse_order(line, &order, err) || obey(swarm, &order, &answer, err))
			return fail_within(err, "%s", line);
		printf("%llu\n", answer);
		fflush(stdout);
	}
}

int main(int argc, char **argv)
{
	struct swarm swarm = {};
	struct rlimit files;
	struct error err;

	if (argc < 3) {
		fprintf(stderr, "Usage: swarm FABRIC FOLDER [OPTION VALUE]...\n");
		return 2;
	}
	setlinebuf(stderr);
	getrlimit(RLIMIT_NOFILE, &files);
	setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max });
	swarm = (struct swarm){ loop_new(&err), argv[1], argv[2], { argc - 3, argv + 3 } };
	if (swarm.loop && !serve(&swarm, &err))
		return 0;
	fprintf(stderr, "swarm: %s\n", err.text);
	return 1;
}
