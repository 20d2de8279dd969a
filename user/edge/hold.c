// SPDX-License-Identifier: GPL-2.0
#include "edge/hold.h"

#include <search.h>
#include <sys/queue.h>
#include <unistd.h>

#include "util/loop.h"

/*
 * Sent all at once, what has gathered would overflow the members' sockets. A few packets go at once,
 * and the rest at twice the sender's own pace, or one in each gap if that is sooner.
 */
#define CATCH_UP_BURST 32
#define CATCH_UP_FACTOR 2
#define CATCH_UP_GAP_NS 100000ULL

struct packet {
	STAILQ_ENTRY(packet) queue;
	u64 time_ns;
	u32 length;
	u32 priority;
	u8 frame[];
};

/* It is waiting for its plan, or flowing. It ends when it has no packets. */
struct sender {
	struct group_id group;
	u32 host;
	bool flowing;
	u64 deadline; /* of the wait */
	/* Of the flow: when it began, when its first packet came, and how many have gone. */
	u64 began_ns, first_ns, sent;
	TAILQ_ENTRY(sender) list;
	STAILQ_HEAD(, packet) packets;
};

struct account {
	size_t bytes;
	struct hold_stats stats;
};

struct hold {
	struct watch misses, timer;
	struct dataplane *dataplane;
	hold_ask_t ask;
	void *data;
	void *senders;			       /* a tsearch() tree */
	TAILQ_HEAD(, sender) waiting, flowing; /* the oldest first */
	u64 wake_ms;			       /* what the timer is set to */
	struct loop *loop;
	u32 hosts;
	struct account account[];
};

static int compare_senders(const void *left, const void *right)
{
	const struct sender *a = left, *b = right;

	return compare_u32(&a->host, &b->host) ?: group_id_compare(&a->group, &b->group);
}

static struct sender *find_sender(const struct hold *hold, const struct group_id *group, u32 host)
{
	struct sender key = { *group, host };
	struct sender **found = tfind(&key, &hold->senders, compare_senders);

	return found ? *found : NULL;
}

static void unlist(struct hold *hold, struct sender *sender)
{
	if (sender->flowing)
		TAILQ_REMOVE(&hold->flowing, sender, list);
	else
		TAILQ_REMOVE(&hold->waiting, sender, list);
}

static void start_waiting(struct hold *hold, struct sender *sender)
{
	sender->flowing = false;
	sender->deadline = clock_ms() + HOLD_MS;
	TAILQ_INSERT_TAIL(&hold->waiting, sender, list);
}

static void start_flowing(struct hold *hold, struct sender *sender)
{
	if (sender->flowing)
		return;
	unlist(hold, sender);
	sender->flowing = true;
	sender->sent = 0;
	TAILQ_INSERT_TAIL(&hold->flowing, sender, list);
}

static bool is_due(const struct sender *sender, const struct packet *packet, u64 now_ns)
{
	u64 elapsed = now_ns - sender->began_ns;

	return sender->sent < CATCH_UP_BURST + elapsed / CATCH_UP_GAP_NS ||
	       packet->time_ns <= sender->first_ns + CATCH_UP_FACTOR * elapsed;
}

static bool resend(struct hold *hold, const struct sender *sender, const struct packet *packet)
{
	struct miss miss = { .host = sender->host,
			     .group = sender->group,
			     .frame = packet->frame,
			     .length = packet->length,
			     .priority = packet->priority };
	struct error err;

	return !dataplane_resend(hold->dataplane, &miss, &err);
}

/* Send what is due, or with @all everything; a sender that is waiting loses it. */
static void let_go(struct hold *hold, struct sender *sender, bool all)
{
	struct account *account = &hold->account[sender->host];
	struct packet *packet = STAILQ_FIRST(&sender->packets);
	u64 now_ns = clock_ns();
	u32 packets = 0;

	if (!sender->sent) {
		sender->began_ns = now_ns;
		sender->first_ns = packet->time_ns;
	}
	for (; packet && (all || is_due(sender, packet, now_ns)); packets++, sender->sent++) {
		if (sender->flowing && resend(hold, sender, packet))
			account->stats.resent++;
		else
			account->stats.dropped++;
		account->bytes -= sizeof(*sender) + packet->length;
		STAILQ_REMOVE_HEAD(&sender->packets, queue);
		free(packet);
		packet = STAILQ_FIRST(&sender->packets);
	}
	if (packets)
		dataplane_settle(hold->dataplane, &sender->group, sender->host, packets);
	if (packet)
		return;
	tdelete(sender, &hold->senders, compare_senders);
	unlist(hold, sender);
	free(sender);
}

/* Serve the flows, and give up on the waits that are over at @now_ms. With NEVER, end them all. */
static void serve(struct hold *hold, u64 now_ms)
{
	struct sender *sender, *next;

	for (sender = TAILQ_FIRST(&hold->flowing); sender; sender = next) {
		next = TAILQ_NEXT(sender, list);
		let_go(hold, sender, now_ms == NEVER);
	}
	for (sender = TAILQ_FIRST(&hold->waiting); sender && sender->deadline <= now_ms;
	     sender = next) {
		next = TAILQ_NEXT(sender, list);
		let_go(hold, sender, true);
	}
}

static void set_timer(struct hold *hold)
{
	u64 when = NEVER;

	if (!TAILQ_EMPTY(&hold->flowing))
		when = clock_ms() + 1;
	else if (!TAILQ_EMPTY(&hold->waiting))
		when = TAILQ_FIRST(&hold->waiting)->deadline;
	if (when >= hold->wake_ms)
		return;
	hold->wake_ms = when;
	loop_timer_set(&hold->timer, when);
}

static struct sender *add_sender(struct hold *hold, const struct miss *miss)
{
	struct sender *sender = xcalloc(1, sizeof(*sender));

	*sender = (struct sender){ .group = miss->group, .host = miss->host };
	STAILQ_INIT(&sender->packets);
	if (!tsearch(sender, &hold->senders, compare_senders))
		out_of_memory();
	start_waiting(hold, sender);
	return sender;
}

/* Each packet is charged for a sender too, as it may be its sender's only one. */
static bool keep(struct hold *hold, const struct miss *miss, enum hold_verdict verdict)
{
	struct sender *sender = find_sender(hold, &miss->group, miss->host);
	struct account *account = &hold->account[miss->host];
	size_t charge = sizeof(*sender) + miss->length;
	struct packet *packet;

	if (account->bytes + charge > HOLD_HOST_BYTES) {
		account->stats.dropped++;
		return false;
	}
	account->bytes += charge;
	sender = sender ?: add_sender(hold, miss);
	packet = xcalloc(1, sizeof(*packet) + miss->length);
	packet->time_ns = miss->time_ns;
	packet->length = miss->length;
	packet->priority = miss->priority;
	memcpy(packet->frame, miss->frame, miss->length);
	STAILQ_INSERT_TAIL(&sender->packets, packet, queue);

	if (verdict == HOLD_SEND) {
		start_flowing(hold, sender);
	} else if (sender->flowing) { /* its plan has gone again */
		unlist(hold, sender);
		start_waiting(hold, sender);
	}
	return true;
}

static enum hold_verdict judge(struct hold *hold, const struct miss *miss)
{
	const struct sender *sender = find_sender(hold, &miss->group, miss->host);

	if (miss->planned)
		return HOLD_SEND;
	if (sender && !sender->flowing)
		return HOLD_KEEP;
	return hold->ask(hold->data, &miss->group, miss->host);
}

static void take(void *data, const struct miss *miss)
{
	struct hold *hold = data;
	enum hold_verdict verdict;

	if (miss->host >= hold->hosts)
		return;
	verdict = judge(hold, miss);
	if (verdict == HOLD_DROP || !keep(hold, miss, verdict))
		dataplane_settle(hold->dataplane, &miss->group, miss->host, 1);
}

static void read_misses(struct watch *watch)
{
	struct hold *hold = container_of(watch, struct hold, misses);

	dataplane_read_misses(hold->dataplane, take, hold);
	serve(hold, clock_ms());
	set_timer(hold);
}

static void time_out(struct watch *watch)
{
	struct hold *hold = container_of(watch, struct hold, timer);

	loop_timer_seen(watch);
	hold->wake_ms = NEVER;
	serve(hold, clock_ms());
	set_timer(hold);
}

struct hold *hold_start(struct loop *loop, struct dataplane *dataplane, u32 hosts, hold_ask_t ask,
			void *data, struct error *err)
{
	struct hold *hold = xcalloc(1, sizeof(*hold) + hosts * sizeof(hold->account[0]));

	*hold = (struct hold){ { dataplane_miss_fd(dataplane), read_misses },
			       { -1, time_out },
			       dataplane,
			       ask,
			       data,
			       .wake_ms = NEVER,
			       .loop = loop,
			       .hosts = hosts };
	TAILQ_INIT(&hold->waiting);
	TAILQ_INIT(&hold->flowing);
	if (!loop_timer(hold->loop, &hold->timer, err) &&
	    !loop_watch(hold->loop, &hold->misses, EPOLLIN, err))
		return hold;
	hold_stop(hold);
	return NULL;
}

void hold_stop(struct hold *hold)
{
	serve(hold, NEVER);
	loop_unwatch(hold->loop, &hold->misses);
	if (hold->timer.fd >= 0)
		close(hold->timer.fd);
	free(hold);
}

void hold_release(struct hold *hold, const struct group_id *group, u32 host)
{
	struct sender *sender = find_sender(hold, group, host);

	if (!sender)
		return;
	start_flowing(hold, sender);
	let_go(hold, sender, false);
	set_timer(hold);
}

const struct hold_stats *hold_stats(const struct hold *hold, u32 host)
{
	return &hold->account[host].stats;
}
