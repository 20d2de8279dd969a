// SPDX-License-Identifier: GPL-2.0
/*
 * A heartbeat is one UDP datagram, from a machine's address to its watcher's:
 *
 *	"SRMH", version 1, three zero bytes, the sender's token in 16 hex digits
 *
 * Later versions may only append. A daemon draws its token when it starts and tells it only to the
 * store. A heartbeat can do no more than keep its sender from being called silent.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <pthread.h>
#include <sys/random.h>
#include <unistd.h>

#include "cluster/cluster.h"
#include "api/pidfile.h"

#define HEARTBEAT_PORT (SRM_UDP_PORT + 1)
#define BEAT_MS 100
#define SILENCE_MS 400
#define FIRST_SILENCE_MS 1000 /* a new ward may not know of its watcher yet */
#define STALL_MS 3000	      /* for which the loop may be busy and still count as alive */
#define TURN_PACKETS 64

struct beat {
	char magic[4];
	u8 version;
	u8 zero[3];
	char token[16];
};

struct ward {
	char name[TOPO_NAME_MAX + 1];
	u64 deadline;
};

static struct {
	struct watch socket;
	struct cluster *cluster;
	char token[sizeof(((struct beat *)0)->token) + 1];
	json_t *watchers;
	u32 wards;
	struct ward ward[HEARTBEAT_WATCHERS];
} heart;

/* Beats go out from a thread, as loading a dataplane holds the loop up for longer than a silence. */
static struct {
	pthread_mutex_t lock;
	u32 count;
	struct sockaddr_in to[HEARTBEAT_WATCHERS];
	u64 until;
} pulse = { PTHREAD_MUTEX_INITIALIZER };

static struct sockaddr_in address_of(const char *text)
{
	struct sockaddr_in address = { AF_INET, htons(HEARTBEAT_PORT) };

	inet_pton(AF_INET, text, &address.sin_addr);
	return address;
}

static bool is_from(const struct ward *ward, const struct beat *beat, struct in_addr from)
{
	const struct model *model = &heart.cluster->model;
	const char *token = text_at(model_record(model, "alive", ward->name), "token");
	const char *address = text_at(model_host(model, ward->name), "address");

	return address_of(address).sin_addr.s_addr == from.s_addr &&
	       strlen(token) == sizeof(beat->token) &&
	       memcmp(token, beat->token, sizeof(beat->token)) == 0;
}

static void receive(struct watch *watch)
{
	for (int turn = 0; turn < TURN_PACKETS; turn++) {
		struct sockaddr_in from = {};
		socklen_t from_size = sizeof(from);
		struct beat beat;
		ssize_t size = recvfrom(watch->fd, &beat, sizeof(beat), 0, (struct sockaddr *)&from,
					&from_size);

		if (size < 0)
			return;
		if (size != sizeof(beat) || memcmp(beat.magic, "SRMH", 4) != 0 || !beat.version)
			continue;
		for (struct ward *ward = heart.ward; ward < heart.ward + heart.wards; ward++) {
			if (is_from(ward, &beat, from.sin_addr))
				ward->deadline = clock_ms() + SILENCE_MS;
		}
	}
}

static void *send_beats(void *unused UNUSED)
{
	struct beat beat = { { 'S', 'R', 'M', 'H' }, 1 };

	memcpy(beat.token, heart.token, sizeof(beat.token));
	for (;; usleep(BEAT_MS * 1000)) {
		pthread_mutex_lock(&pulse.lock);
		for (u32 i = 0; i < pulse.count && clock_ms() < pulse.until; i++)
			sendto(heart.socket.fd, &beat, sizeof(beat), 0,
			       (struct sockaddr *)&pulse.to[i], sizeof(pulse.to[i]));
		pthread_mutex_unlock(&pulse.lock);
	}
	return NULL;
}

int heartbeat_open(struct cluster *cluster, struct error *err)
{
	struct sockaddr_in address = address_of(cluster->config.address);
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	pthread_t thread;
	u64 token;
	int error;

	if (fd < 0 || pidfile_bind(cluster->api->predecessor, fd, (struct sockaddr *)&address,
				   sizeof(address)))
		return fail_errno(err, errno, "cannot listen for heartbeats on %s, UDP port %d",
				  cluster->config.address, HEARTBEAT_PORT);
	if (getrandom(&token, sizeof(token), 0) != sizeof(token))
		return fail_errno(err, errno, "cannot draw a token");
	/* Network control: ahead of the streams that fill a relay's link. */
	setsockopt(fd, IPPROTO_IP, IP_TOS, &(int){ 0xc0 }, sizeof(int));
	setsockopt(fd, SOL_SOCKET, SO_PRIORITY, &(int){ 7 }, sizeof(int));
	snprintf(heart.token, sizeof(heart.token), "%016llx", token);
	heart.cluster = cluster;
	heart.socket = (struct watch){ fd, receive };
	error = pthread_create(&thread, NULL, send_beats, NULL);
	if (error)
		return fail_errno(err, error, "cannot start a thread");
	return loop_watch(cluster->api->loop, &heart.socket, EPOLLIN, err);
}

void heartbeat_assign(json_t *watchers, json_t *wards)
{
	struct ward new[HEARTBEAT_WATCHERS] = {};
	json_t *name;
	size_t i;

	json_array_foreach(wards, i, name) {
		snprintf(new[i].name, sizeof(new[i].name), "%s", json_string_value(name));
		new[i].deadline = clock_ms() + FIRST_SILENCE_MS;
		for (u32 old = 0; old < heart.wards; old++) {
			if (strcmp(heart.ward[old].name, new[i].name) == 0)
				new[i].deadline = heart.ward[old].deadline;
		}
	}
	memcpy(heart.ward, new, sizeof(new));
	heart.wards = json_array_size(wards);
	json_decref(wards);
	json_decref(heart.watchers);
	heart.watchers = watchers;
}

static void keep_beating(const struct model *model, u64 now)
{
	json_t *name;
	size_t i;

	pthread_mutex_lock(&pulse.lock);
	pulse.until = now + STALL_MS;
	pulse.count = 0;
	json_array_foreach(heart.watchers, i, name) {
		json_t *watcher = model_host(model, json_string_value(name));

		if (watcher)
			pulse.to[pulse.count++] = address_of(text_at(watcher, "address"));
	}
	pthread_mutex_unlock(&pulse.lock);
}

void heartbeat_step(struct cluster *cluster)
{
	json_t *silent = json_array();
	u64 now = clock_ms();

	keep_beating(&cluster->model, now);
	/* What came while this daemon was busy is no silence. */
	receive(&heart.socket);
	for (struct ward *ward = heart.ward; ward < heart.ward + heart.wards; ward++) {
		if (now > ward->deadline)
			json_array_append_new(silent, json_string(ward->name));
	}
	publish(json_pack("{ss so}", "token", heart.token, "silent", silent), true, "alive/%s",
		cluster->config.name);
}
