// SPDX-License-Identifier: GPL-2.0
#include "core/tasks.h"

#include "core/internal.h"
#include "core/rollout.h"
#include "core/upkeep.h"

#define TURN_NS 500000
#define SAVE_BATCH 128
#define SAVE_RETRY_MS 1000
#define REVIEW_MS 5000

/* A queue holds names, as a group may be gone or another by the time that its turn comes. */
struct item {
	struct group_id id;
	u32 local;
	u64 due, since;
};

struct queue {
	struct item *item;
	size_t first, count;
};

struct tasks {
	u64 wake_at, review_at, save_after;
	bool saved;
	struct queue queue[TASK_COUNT];
};

/* The delay of an admission lets the event loop read the reports that are waiting. */
static const struct {
	u32 delay_ms;
	void (*run)(struct core *core, struct group *group);
} kinds[TASK_COUNT] = {
	[TASK_FOLLOW] = { 0, rollout_follow },	 [TASK_ADMIT] = { 1 },
	[TASK_AWAIT] = { ADMIT_REPORT_MS },	 [TASK_DEFER] = { 100 },
	[TASK_REPAIR] = { 0, upkeep_repair },	 [TASK_SAVE] = { 10 },
	[TASK_FOLD] = { 250, upkeep_fold },	 [TASK_RETRY] = { 1000, upkeep_retry },
	[TASK_LISTEN] = { 1000, upkeep_listen }, [TASK_TIDY] = { 5000, upkeep_tidy },
	[TASK_REVIEW] = { 0, upkeep_review },
};

static u64 next_due(const struct tasks *tasks, enum task task)
{
	const struct queue *queue = &tasks->queue[task];

	if (queue->first == queue->count)
		return NEVER;
	return MAX(queue->item[queue->first].due, task == TASK_SAVE ? tasks->save_after : 0);
}

void tasks_wake_by(struct core *core, u64 when_ms)
{
	if (when_ms < core->tasks->wake_at)
		core->io->wake_at(core->io_data, core->tasks->wake_at = when_ms);
}

static void append(struct core *core, enum task task, struct item item)
{
	struct queue *queue = &core->tasks->queue[task];

	item.due = core_now(core) + kinds[task].delay_ms;
	APPEND(queue->item, queue->count, item);
}

static void push(struct core *core, enum task task, struct item item)
{
	append(core, task, item);
	tasks_wake_by(core, next_due(core->tasks, task));
}

static void pop(struct queue *queue, size_t count)
{
	queue->first += count;
	if (queue->first < queue->count - queue->first)
		return;
	queue->count -= queue->first;
	if (queue->count) {
		memmove(queue->item, queue->item + queue->first,
			queue->count * sizeof(*queue->item));
	} else {
		free(queue->item);
		queue->item = NULL;
	}
	queue->first = 0;
}

void tasks_add(struct core *core, struct group *group, enum task task)
{
	if (group->queued & 1 << task || (task == TASK_SAVE && !core->backend->save))
		return;
	group->queued |= 1 << task;
	push(core, task, (struct item){ group->id });
}

void tasks_follow_on_settle(struct core *core, struct group *group)
{
	if (!(group->queued & 1 << TASK_FOLLOW))
		append(core, TASK_FOLLOW, (struct item){ group->id });
	group->queued |= 1 << TASK_FOLLOW;
}

void tasks_add_sender(struct core *core, enum task task, const struct group_id *id, u32 host,
		      u64 since)
{
	push(core, task, (struct item){ *id, core_local(core, host), .since = since });
}

void tasks_review_flags(struct core *core, struct group *group)
{
	u32 flags = 0;

	for_each_item(sender, group->sender, group->senders)
		flags |= sender->flags;
	if (flags & (SENDER_SUSPECT | SENDER_STALE))
		tasks_add(core, group, TASK_REPAIR);
	if (flags & (SENDER_LAZY | SENDER_RETURNING))
		tasks_add(core, group, TASK_FOLD);
	if (flags & SENDER_UNTIDY)
		tasks_add(core, group, TASK_TIDY);
}

static struct saved_group to_save(const struct group_id *id, const struct group *group)
{
	return (struct saved_group){ id, group && !group_is_unused(group) ? group : NULL };
}

int tasks_save_now(struct core *core, struct group *const *groups, size_t count, struct error *err)
{
	struct saved_group *saved = xcalloc(count, sizeof(*saved));
	int result;

	for (size_t i = 0; i < count; i++)
		saved[i] = to_save(&groups[i]->id, groups[i]);
	result = core->backend->save(core->backend_data, saved, count, true, err);
	core->tasks->saved |= !result;
	free(saved);
	return result;
}

bool tasks_saved_since(struct core *core)
{
	bool saved = core->tasks->saved;

	core->tasks->saved = false;
	return saved;
}

/* With the disk full, what is learned stays in force, and waits here. */
static bool save_some(struct core *core)
{
	struct queue *queue = &core->tasks->queue[TASK_SAVE];
	size_t count = MIN(queue->count - queue->first, SAVE_BATCH);
	struct saved_group saved[SAVE_BATCH] = {};
	struct group *group[SAVE_BATCH];
	struct error err;

	for (size_t i = 0; i < count; i++) {
		const struct group_id *id = &queue->item[queue->first + i].id;

		group[i] = core_group(core, id);
		saved[i] = to_save(id, group[i]);
	}
	if (core->backend->save(core->backend_data, saved, count, false, &err)) {
		core->tasks->save_after = core_now(core) + SAVE_RETRY_MS;
		core_trouble(core, NULL, &err);
		return false;
	}
	for (size_t i = 0; i < count; i++) {
		if (group[i])
			group[i]->queued &= ~(1 << TASK_SAVE);
	}
	pop(queue, count);
	return true;
}

void core_flush(struct core *core)
{
	while (next_due(core->tasks, TASK_SAVE) != NEVER && save_some(core))
		;
}

/* A group whose rollout waits is passed over: its flags are looked at again when that ends. */
static void run_one(struct core *core, enum task task)
{
	struct queue *queue = &core->tasks->queue[task];
	struct group *group;
	struct item item;

	if (!queue->item)
		return;
	item = queue->item[queue->first];
	group = core_group(core, &item.id);
	pop(queue, 1);
	if (task == TASK_AWAIT) {
		push(core, TASK_ADMIT, item);
	} else if (task == TASK_ADMIT || task == TASK_DEFER) {
		admit_sender(core, &item.id, core_host(core, item.local), item.since);
	} else if (group && group->queued & 1 << task) {
		group->queued &= ~(1 << task);
		if (task == TASK_LISTEN || !rollout_is_waiting(group))
			kinds[task].run(core, group);
	}
}

void core_settle(struct core *core)
{
	while (core->tasks->queue[TASK_FOLLOW].count)
		run_one(core, TASK_FOLLOW);
}

void core_announced(struct core *core)
{
	const struct queue *queue = &core->tasks->queue[TASK_DEFER];

	for (size_t left = queue->count - queue->first; left; left--)
		run_one(core, TASK_DEFER);
}

bool core_is_settled(const struct core *core)
{
	return TAILQ_EMPTY(&core->waiting) && next_due(core->tasks, TASK_FOLLOW) == NEVER &&
	       next_due(core->tasks, TASK_REPAIR) == NEVER;
}

static void consider_review(void *core, struct group *group)
{
	if (upkeep_wants_review(group))
		tasks_add(core, group, TASK_REVIEW);
}

static u64 next_review(const struct core *core)
{
	return core_now(core) + MIN(REVIEW_MS, core->config.sender_timeout_s * 1000 / 4);
}

void core_run(struct core *core)
{
	u64 start = core->io->now_ns(core->io_data), now = start / 1000000, next;
	struct tasks *tasks = core->tasks;

	tasks->wake_at = 0;
	if (now >= tasks->review_at) {
		tasks->review_at = next_review(core);
		core_each_group(core, consider_review, core);
	}
	rollouts_expire(core);
	for (enum task task = 0; task < TASK_COUNT; task++) {
		while (next_due(tasks, task) <= now &&
		       core->io->now_ns(core->io_data) - start < TURN_NS) {
			if (task == TASK_SAVE)
				save_some(core);
			else
				run_one(core, task);
		}
	}
	next = tasks->review_at;
	if (!TAILQ_EMPTY(&core->waiting))
		next = MIN(next, TAILQ_FIRST(&core->waiting)->deadline);
	for (enum task task = 0; task < TASK_COUNT; task++)
		next = MIN(next, next_due(tasks, task));
	tasks->wake_at = NEVER;
	tasks_wake_by(core, next);
}

void tasks_start(struct core *core)
{
	core->tasks = xcalloc(1, sizeof(*core->tasks));
	core->tasks->wake_at = NEVER;
	core->tasks->review_at = next_review(core);
	tasks_wake_by(core, core->tasks->review_at);
}

void tasks_free(struct tasks *tasks)
{
	for (enum task task = 0; task < TASK_COUNT; task++)
		free(tasks->queue[task].item);
	free(tasks);
}
