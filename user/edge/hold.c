// SPDX-License-Identifier: GPL-2.0
#include "edge/hold.h"

#include <search.h>
#include <sys/queue.h>
#include <unistd.h>

#include "util/loop.h"

struct packet {
	STAILQ_ENTRY(packet) queue;
	u32 length;
	u32 priority;
	u8 frame[];
};

struct sender {
	struct group_id group;
	u32 host;
	u64 deadline;
	TAILQ_ENTRY(sender) by_age;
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
	void *senders; /* a tsearch() tree */
	TAILQ_HEAD(, sender) by_age;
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

static void resend(struct hold *hold, const struct miss *miss)
{
	struct hold_stats *stats = &hold->account[miss->host].stats;
	struct error err;

	if (dataplane_resend(hold->dataplane, miss, &err))
		stats->dropped++;
	else
		stats->resent++;
}

static void let_go(struct hold *hold, struct sender *sender, bool send)
{
	struct account *account = &hold->account[sender->host];
	struct miss miss = { .host = sender->host, .group = sender->group };
	struct packet *packet, *next;
	u32 packets = 0;

	for (packet = STAILQ_FIRST(&sender->packets); packet; packet = next) {
		next = STAILQ_NEXT(packet, queue);
		miss.frame = packet->frame;
		miss.length = packet->length;
		miss.priority = packet->priority;
		if (send)
			resend(hold, &miss);
		account->stats.dropped += !send;
		account->bytes -= sizeof(*sender) + packet->length;
		free(packet);
		packets++;
	}
	dataplane_settle(hold->dataplane, &sender->group, sender->host, packets);
	tdelete(sender, &hold->senders, compare_senders);
	TAILQ_REMOVE(&hold->by_age, sender, by_age);
	free(sender);
}

static struct sender *add_sender(struct hold *hold, const struct miss *miss)
{
	struct sender *sender = xcalloc(1, sizeof(*sender));

	*sender = (struct sender){ miss->group, miss->host, clock_ms() + HOLD_MS };
	STAILQ_INIT(&sender->packets);
	if (!tsearch(sender, &hold->senders, compare_senders))
		out_of_memory();
	if (TAILQ_EMPTY(&hold->by_age))
		loop_timer_set(&hold->timer, sender->deadline);
	TAILQ_INSERT_TAIL(&hold->by_age, sender, by_age);
	return sender;
}

/* Each packet is charged for a sender too, as it may be its sender's only one. */
static bool keep(struct hold *hold, struct sender *sender, const struct miss *miss)
{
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
	packet->length = miss->length;
	packet->priority = miss->priority;
	memcpy(packet->frame, miss->frame, miss->length);
	STAILQ_INSERT_TAIL(&sender->packets, packet, queue);
	return true;
}

static void take(void *data, const struct miss *miss)
{
	struct hold *hold = data;
	struct sender *sender = find_sender(hold, &miss->group, miss->host);
	enum hold_verdict verdict;

	if (miss->host >= hold->hosts)
		return;
	if (miss->planned) {
		hold_release(hold, &miss->group, miss->host);
		verdict = HOLD_SEND;
	} else {
		verdict = sender ? HOLD_KEEP : hold->ask(hold->data, &miss->group, miss->host);
	}
	if (verdict == HOLD_KEEP && keep(hold, sender, miss))
		return;
	if (verdict == HOLD_SEND)
		resend(hold, miss);
	dataplane_settle(hold->dataplane, &miss->group, miss->host, 1);
}

static void read_misses(struct watch *watch)
{
	struct hold *hold = container_of(watch, struct hold, misses);

	dataplane_read_misses(hold->dataplane, take, hold);
}

/* Give up on the senders whose time is over at @now. Returns when the next one's is. */
static u64 give_up(struct hold *hold, u64 now)
{
	struct sender *sender, *next;

	for (sender = TAILQ_FIRST(&hold->by_age); sender && sender->deadline <= now;
	     sender = next) {
		next = TAILQ_NEXT(sender, by_age);
		let_go(hold, sender, false);
	}
	return sender ? sender->deadline : NEVER;
}

static void time_out(struct watch *watch)
{
	loop_timer_seen(watch);
	loop_timer_set(watch, give_up(container_of(watch, struct hold, timer), clock_ms()));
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
			       .loop = loop,
			       .hosts = hosts };
	TAILQ_INIT(&hold->by_age);
	if (!loop_timer(hold->loop, &hold->timer, err) &&
	    !loop_watch(hold->loop, &hold->misses, EPOLLIN, err))
		return hold;
	hold_stop(hold);
	return NULL;
}

void hold_stop(struct hold *hold)
{
	give_up(hold, NEVER);
	loop_unwatch(hold->loop, &hold->misses);
	if (hold->timer.fd >= 0)
		close(hold->timer.fd);
	free(hold);
}

void hold_release(struct hold *hold, const struct group_id *group, u32 host)
{
	struct sender *sender = find_sender(hold, group, host);

	if (sender)
		let_go(hold, sender, true);
}

const struct hold_stats *hold_stats(const struct hold *hold, u32 host)
{
	return &hold->account[host].stats;
}
