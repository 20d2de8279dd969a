// SPDX-License-Identifier: GPL-2.0
#include "mcastd/chores.h"

#include "mcastd/admit.h"
#include "mcastd/upkeep.h"
#include "api/events.h"

#define TURN_NS 500000
#define SAVE_BATCH 128
#define SAVE_RETRY_MS 1000
#define REVIEW_MS 5000
#define LOG_GAP_MS 1000

/* A queue holds names, as a group may be gone or another by the time that its turn comes. */
struct errand {
	struct group_id id;
	u32 host;
	u64 due;
};

struct queue {
	struct errand *errand;
	size_t first, count;
};

struct chores {
	struct daemon *daemon;
	struct watch timer, review;
	u64 armed_for, logged_at, save_after;
	struct queue queue[CHORE_COUNT];
};

static const struct {
	u32 delay_ms;
	void (*run)(struct daemon *daemon, struct group *group);
} kinds[CHORE_COUNT] = {
	[CHORE_ADMIT] = { ADMIT_REPORT_DELAY_MS },
	[CHORE_REPAIR] = { 0, upkeep_repair },
	[CHORE_SAVE] = { 10 },
	[CHORE_FOLD] = { 250, upkeep_fold },
	[CHORE_RETRY] = { 1000, upkeep_repair },
	[CHORE_TIDY] = { 5000, upkeep_tidy },
	[CHORE_REVIEW] = { 0, upkeep_review },
};

static u64 next_due(const struct chores *chores, enum chore chore)
{
	const struct queue *queue = &chores->queue[chore];

	if (queue->first == queue->count)
		return NEVER;
	return MAX(queue->errand[queue->first].due, chore == CHORE_SAVE ? chores->save_after : 0);
}

static void arm(struct chores *chores, u64 when)
{
	if (when < chores->armed_for)
		loop_timer_set(&chores->timer, chores->armed_for = when);
}

static void push(struct chores *chores, enum chore chore, const struct group_id *id, u32 host)
{
	struct queue *queue = &chores->queue[chore];

	APPEND(queue->errand, queue->count,
	       (struct errand){ *id, host, clock_ms() + kinds[chore].delay_ms });
	arm(chores, next_due(chores, chore));
}

static void pop(struct queue *queue, size_t count)
{
	queue->first += count;
	if (queue->first < queue->count - queue->first)
		return;
	queue->count -= queue->first;
	memmove(queue->errand, queue->errand + queue->first, queue->count * sizeof(*queue->errand));
	queue->first = 0;
}

void chores_add(struct daemon *daemon, struct group *group, enum chore chore)
{
	if (!(group->queued & 1 << chore))
		push(daemon->chores, chore, &group->id, NO_NODE);
	group->queued |= 1 << chore;
}

void chores_admit(struct daemon *daemon, const struct group_id *id, u32 host)
{
	push(daemon->chores, CHORE_ADMIT, id, host);
}

void chores_add_for(struct daemon *daemon, struct group *group, u32 flags)
{
	if (flags & SENDER_SUSPECT)
		chores_add(daemon, group, CHORE_REPAIR);
	if (flags & (SENDER_LAZY | SENDER_RETURNING))
		chores_add(daemon, group, CHORE_FOLD);
	if (flags & SENDER_UNTIDY)
		chores_add(daemon, group, CHORE_TIDY);
}

void chores_review_flags(struct daemon *daemon, struct group *group)
{
	for (u32 i = 0; i < group->senders; i++)
		chores_add_for(daemon, group, group->sender[i].flags);
}

void chores_trouble(struct daemon *daemon, const struct group_id *group, const struct error *err)
{
	u64 now = clock_ms();

	event_emit(daemon->api->events, "error", group, NULL, "%s", err->text);
	if (now - daemon->chores->logged_at < LOG_GAP_MS)
		return;
	daemon->chores->logged_at = now;
	log_line("%s", err->text);
}

/* With the disk full, what is learned stays in force, and waits here. */
static bool save_some(struct chores *chores)
{
	struct queue *queue = &chores->queue[CHORE_SAVE];
	size_t count = MIN(queue->count - queue->first, SAVE_BATCH);
	struct store_change change[SAVE_BATCH] = {};
	struct error err;

	for (size_t i = 0; i < count; i++) {
		const struct group_id *id = &queue->errand[queue->first + i].id;

		change[i] = (struct store_change){ id, daemon_group(chores->daemon, id) };
	}
	if (store_note_groups(chores->daemon->store, change, count, &err)) {
		chores->save_after = clock_ms() + SAVE_RETRY_MS;
		chores_trouble(chores->daemon, NULL, &err);
		return false;
	}
	for (size_t i = 0; i < count; i++) {
		if (change[i].group)
			((struct group *)change[i].group)->queued &= ~(1 << CHORE_SAVE);
	}
	pop(queue, count);
	return true;
}

void chores_flush(struct daemon *daemon)
{
	while (next_due(daemon->chores, CHORE_SAVE) != NEVER && save_some(daemon->chores))
		;
}

static void run_one(struct chores *chores, enum chore chore)
{
	struct queue *queue = &chores->queue[chore];
	struct errand errand = queue->errand[queue->first];
	struct group *group = daemon_group(chores->daemon, &errand.id);

	pop(queue, 1);
	if (chore == CHORE_ADMIT) {
		admit_sender(chores->daemon, &errand.id, errand.host);
	} else if (group && group->queued & 1 << chore) {
		group->queued &= ~(1 << chore);
		kinds[chore].run(chores->daemon, group);
	}
}

static void take_turn(struct watch *watch)
{
	struct chores *chores = container_of(watch, struct chores, timer);
	u64 start = clock_ns(), now = clock_ms(), next = NEVER;

	loop_timer_seen(watch);
	chores->armed_for = 0;
	for (enum chore chore = 0; chore < CHORE_COUNT; chore++) {
		while (next_due(chores, chore) <= now && clock_ns() - start < TURN_NS) {
			if (chore == CHORE_SAVE)
				save_some(chores);
			else
				run_one(chores, chore);
		}
	}
	for (enum chore chore = 0; chore < CHORE_COUNT; chore++)
		next = MIN(next, next_due(chores, chore));
	chores->armed_for = NEVER;
	arm(chores, next);
}

static void consider_review(void *daemon, struct group *group)
{
	if (upkeep_wants_review(group))
		chores_add(daemon, group, CHORE_REVIEW);
}

static void start_review(struct watch *watch)
{
	struct daemon *daemon = container_of(watch, struct chores, review)->daemon;

	loop_timer_seen(watch);
	daemon_each_group(daemon, consider_review, daemon);
}

int chores_start(struct daemon *daemon, struct error *err)
{
	struct chores *chores = daemon->chores = xcalloc(1, sizeof(*chores));
	u32 period = MIN(REVIEW_MS, daemon_autonomy(daemon)->sender_timeout * 1000 / 4);

	chores->daemon = daemon;
	chores->timer.ready = take_turn;
	chores->review.ready = start_review;
	chores->armed_for = NEVER;
	return loop_timer(daemon->api->loop, &chores->timer, err) ?:
		       loop_every(daemon->api->loop, &chores->review, period, err);
}
