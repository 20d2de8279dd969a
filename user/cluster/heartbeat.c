// SPDX-License-Identifier: GPL-2.0
/*
 * A heartbeat is one UDP datagram, from a machine's address to its watcher's:
 *
 *	"SRMH", version 1, three zero bytes, the sender's token in 16 hex digits
 *
 * An answer is a heartbeat with more after it: the sender's id in 4 bytes, 4 zero bytes, and its
 * two revisions of progress.c in 8 each. A question starts with "SRMQ", and has the revision that
 * it asks for in place of the first. Numbers are big-endian, and later versions may only append.
 *
 * A daemon draws its token when it starts, and tells it only to the store and to enrolled machines.
 */
#include <arpa/inet.h>
#include <endian.h>
#include <errno.h>
#include <pthread.h>
#include <sys/random.h>
#include <unistd.h>

#include "api/pidfile.h"
#include "cluster/cluster.h"

#define HEARTBEAT_PORT (SRM_UDP_PORT + 1)
#define BEAT_MS 100
#define SILENCE_MS 400
#define NEWS_MS 1000 /* for two machines to learn of a change in who watches whom */
#define FORMERS_MAX 16
#define STALL_MS 3000 /* for which the loop may be busy and still count as alive */
#define CHECK_MS 1000
#define TURN_PACKETS 256
#define BUFFER_BYTES (CLUSTER_MACHINES_MAX * 1024) /* an answer from every machine at once */

struct beat {
	char magic[4];
	u8 version;
	u8 zero[3];
	char token[TOKEN_SIZE];
};

struct message {
	struct beat beat;
	__be32 id, zero;
	__be64 held, settled;
};

struct watched {
	char name[TOPO_NAME_MAX + 1];
	u64 deadline;
};

/* A watcher that may not know yet that it is none any more. */
struct former {
	struct in_addr address;
	u64 until;
};

struct heart {
	struct watch socket;
	struct cluster *cluster;
	struct beat beat;
	char token[TOKEN_SIZE + 1];
	u32 count;
	struct watched watched[HEARTBEAT_WATCHERS];
	u32 told;     /* a bit for each of those that the store was last told is silent */
	u64 check_at; /* that the store still has that, on this lease */

	/* Beats go out from a thread, as a large change holds the loop up for longer than a silence. */
	pthread_mutex_t lock;
	struct in_addr watcher[HEARTBEAT_WATCHERS];
	u64 beat_until;
	u32 next_former;
	struct former former[FORMERS_MAX];
};

static void send_to(const struct heart *heart, struct in_addr address, const void *data,
		    size_t size)
{
	struct sockaddr_in to = { AF_INET, htons(HEARTBEAT_PORT), address };

	sendto(heart->socket.fd, data, size, 0, (struct sockaddr *)&to, sizeof(to));
}

static bool is_from(const struct machine *machine, const struct beat *beat, struct in_addr from)
{
	return machine && machine->address.s_addr == from.s_addr &&
	       strlen(machine->token) == TOKEN_SIZE &&
	       memcmp(machine->token, beat->token, TOKEN_SIZE) == 0;
}

static void take_beat(struct heart *heart, const struct beat *beat, struct in_addr from)
{
	for_each_item(watched, heart->watched, heart->count) {
		if (is_from(roster_find(&heart->cluster->roster, watched->name), beat, from))
			watched->deadline = clock_ms() + SILENCE_MS;
	}
}

/* A question needs no token, as a daemon that is still starting has not published its own. */
static void take_message(struct cluster *cluster, const struct message *message,
			 struct in_addr from)
{
	u32 id = ntohl(message->id);
	struct machine *machine = id < SRM_MACHINE_IDS ? cluster->roster.by_id[id] : NULL;

	if (!machine || machine->address.s_addr != from.s_addr)
		return;
	if (memcmp(message->beat.magic, "SRMQ", 4) == 0) {
		progress_asked(cluster, machine, be64toh(message->held));
	} else if (memcmp(message->beat.magic, "SRMH", 4) == 0 &&
		   is_from(machine, &message->beat, from)) {
		machine->held = be64toh(message->held);
		machine->settled = be64toh(message->settled);
		cluster_wake(cluster);
	}
}

static void receive(struct watch *watch)
{
	struct heart *heart = container_of(watch, struct heart, socket);

	for (int turn = 0; turn < TURN_PACKETS; turn++) {
		struct sockaddr_in from = {};
		socklen_t from_size = sizeof(from);
		struct message message;
		ssize_t size = recvfrom(watch->fd, &message, sizeof(message), 0,
					(struct sockaddr *)&from, &from_size);

		if (size < 0)
			return;
		if (size < (ssize_t)sizeof(message.beat) || !message.beat.version)
			continue;
		if (memcmp(message.beat.magic, "SRMH", 4) == 0)
			take_beat(heart, &message.beat, from.sin_addr);
		if (size == sizeof(message))
			take_message(heart->cluster, &message, from.sin_addr);
	}
}

static void send_message(struct cluster *cluster, const struct machine *to, struct message message)
{
	const struct machine *self = cluster_self(cluster);

	if (!self)
		return;
	message.id = htonl(self->id);
	send_to(cluster->heart, to->address, &message, sizeof(message));
}

void heartbeat_ask(struct cluster *cluster, const struct machine *machine, u64 revision)
{
	send_message(cluster, machine,
		     (struct message){ { { 'S', 'R', 'M', 'Q' }, 1 }, .held = htobe64(revision) });
}

void heartbeat_answer(struct cluster *cluster, const struct machine *machine)
{
	send_message(cluster, machine,
		     (struct message){ cluster->heart->beat, .held = htobe64(cluster->held),
				       .settled = htobe64(cluster->settled) });
}

static void *send_beats(void *data)
{
	struct heart *heart = data;

	/* A machine whose processors are busy is not dead. Where this is refused, it may seem so. */
	pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){ 1 });
	for (;; usleep(BEAT_MS * 1000)) {
		u64 now = clock_ms();

		pthread_mutex_lock(&heart->lock);
		for (u32 i = 0; i < heart->count && now < heart->beat_until; i++)
			send_to(heart, heart->watcher[i], &heart->beat, sizeof(heart->beat));
		for_each_item(former, heart->former, FORMERS_MAX) {
			if (now < MIN(former->until, heart->beat_until))
				send_to(heart, former->address, &heart->beat, sizeof(heart->beat));
		}
		pthread_mutex_unlock(&heart->lock);
	}
	return NULL;
}

int heartbeat_open(struct cluster *cluster, struct error *err)
{
	struct sockaddr_in address = { AF_INET, htons(HEARTBEAT_PORT) };
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	const struct api *api = cluster->daemon.api;
	struct heart *heart;
	pthread_t thread;
	u64 token;
	int error;

	inet_pton(AF_INET, cluster->config.address, &address.sin_addr);
	if (fd < 0 ||
	    pidfile_bind(api->predecessor, fd, (struct sockaddr *)&address, sizeof(address)))
		return fail_errno(err, errno, "cannot listen for heartbeats on %s, UDP port %d",
				  cluster->config.address, HEARTBEAT_PORT);
	if (getrandom(&token, sizeof(token), 0) != sizeof(token))
		return fail_errno(err, errno, "cannot draw a token");
	/* Network control: ahead of the streams that fill a relay's link. */
	setsockopt(fd, IPPROTO_IP, IP_TOS, &(int){ 0xc0 }, sizeof(int));
	setsockopt(fd, SOL_SOCKET, SO_PRIORITY, &(int){ 7 }, sizeof(int));
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ BUFFER_BYTES }, sizeof(int));
	heart = cluster->heart = xcalloc(1, sizeof(*heart));
	*heart = (struct heart){ .socket = { fd, receive },
				 .cluster = cluster,
				 .beat = { { 'S', 'R', 'M', 'H' }, 1 },
				 .lock = PTHREAD_MUTEX_INITIALIZER };
	snprintf(heart->token, sizeof(heart->token), "%016llx", token);
	memcpy(heart->beat.token, heart->token, TOKEN_SIZE);
	error = pthread_create(&thread, NULL, send_beats, heart);
	if (error)
		return fail_errno(err, error, "cannot start a thread");
	return loop_watch(api->loop, &heart->socket, EPOLLIN, err);
}

static bool has_address(const struct machine *const *machine, u32 count, struct in_addr address)
{
	while (count && machine[count - 1]->address.s_addr != address.s_addr)
		count--;
	return count;
}

void heartbeat_assign(struct cluster *cluster, const struct machine *const *watchers,
		      const struct machine *const *watched, u32 count)
{
	struct watched new[HEARTBEAT_WATCHERS] = {};
	u64 known_by = clock_ms() + kv_stretch(cluster->kv, NEWS_MS);
	struct heart *heart = cluster->heart;

	pthread_mutex_lock(&heart->lock);
	for_each_item(old, heart->watcher, heart->count) {
		if (!has_address(watchers, count, *old))
			heart->former[heart->next_former++ % FORMERS_MAX] =
				(struct former){ *old, known_by };
	}
	for (u32 i = 0; i < count; i++) {
		heart->watcher[i] = watchers[i]->address;
		snprintf(new[i].name, sizeof(new[i].name), "%s", watched[i]->name);
		new[i].deadline = known_by;
		for_each_item(old, heart->watched, heart->count) {
			if (strcmp(old->name, new[i].name) == 0)
				new[i].deadline = old->deadline;
		}
	}
	memcpy(heart->watched, new, sizeof(new));
	heart->count = count;
	heart->check_at = 0;
	pthread_mutex_unlock(&heart->lock);
}

static u32 find_silent(const struct heart *heart, u64 now)
{
	u32 silent = 0;

	for (u32 i = 0; i < heart->count; i++)
		silent |= (now > heart->watched[i].deadline) << i;
	return silent;
}

static void tell_store(struct heart *heart, u32 silent)
{
	json_t *names = json_array();

	for (u32 i = 0; i < heart->count; i++) {
		if (silent & 1 << i)
			json_array_append_new(names, json_string(heart->watched[i].name));
	}
	heart->told = silent;
	publish(heart->cluster, key_format("alive/%s", heart->cluster->config.name).text,
		json_pack("{ss so}", "token", heart->token, "silent", names), true);
}

/* A host is heard only while it forwards. A switch must be, before it has any cabling. */
void heartbeat_step(struct cluster *cluster)
{
	struct heart *heart = cluster->heart;
	u64 now = clock_ms();
	u32 silent;

	if (!cluster_self(cluster) || (cluster->phase != PHASE_FORWARDING &&
				       !(cluster->phase == PHASE_FILLING && cluster->config.ports)))
		return;
	if (!progress_is_known(cluster))
		return;
	pthread_mutex_lock(&heart->lock);
	heart->beat_until = now + kv_stretch(cluster->kv, STALL_MS);
	pthread_mutex_unlock(&heart->lock);
	/* What came while this daemon was busy is no silence. */
	if (find_silent(heart, now))
		receive(&heart->socket);
	silent = find_silent(heart, now);
	if (silent == heart->told && now < heart->check_at)
		return;
	heart->check_at = now + CHECK_MS;
	tell_store(heart, silent);
}
