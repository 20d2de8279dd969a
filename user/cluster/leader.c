// SPDX-License-Identifier: GPL-2.0
/* The leader writes views and plans, one transaction at a time. It keeps no state of its own. */
#include "cluster/cluster.h"
#include "api/report.h"
#include "util/base64.h"

#define RETRY_MS 100
#define TURN_MS 20	  /* of planning, so that heartbeats go out on time */
#define REVIEW_MS 10000	  /* memberships of absent hosts run out with no change in the store */
#define PLANNER_BYTES 256 /* room for the record that ends each transaction */

struct turn {
	struct model *model;
	struct view *view;
	struct kv_txn txn;
	u64 view_serial, serial;
	u32 tree_id;
	u32 plans;
	struct plan plan[KV_TXN_OPS];
};

static struct {
	bool busy;
	bool survey_due;
	u64 term;
	u64 retry_at, review_at;
} leader;

/* @record is let go of. Returns false if the turn is full. */
PRINTF_LIKE(3) static bool add(struct turn *turn, json_t *record, const char *key, ...)
{
	char name[KEY_SIZE];
	struct kv_op op = { name, record ? record_format(record) : NULL };
	va_list args;
	bool added;

	va_start(args, key);
	vsnprintf(name, sizeof(name), key, args);
	va_end(args);
	added = turn->txn.ops < KV_TXN_OPS - 1 &&
		turn->txn.bytes + sizeof(name) + strlen(op.value ?: "") + PLANNER_BYTES <=
			KV_TXN_BYTES &&
		kv_add(&turn->txn, &op);
	free(op.value);
	return added;
}

static void survey(struct turn *turn)
{
	json_t *record =
		view_survey(model_config(turn->model, "host"), model_table(turn->model, "cabling"));

	leader.survey_due = false;
	if (!record || (turn->view && json_equal(record, turn->view->record)))
		json_decref(record);
	else if (add(turn, record, "view/%llu", turn->serial + 1))
		turn->view_serial = ++turn->serial;
	else
		log_line("the topology is over the limit of %u bytes; remove some machines",
			 KV_TXN_BYTES);
}

/* Views that no plan is in, and the keys of machines that were removed. */
static void tidy(struct turn *turn)
{
	static const char *const kinds[] = { "ack", "cabling" };
	const char *name;
	json_t *record;
	u64 serial;

	json_object_foreach(model_table(turn->model, "view"), name, record) {
		const struct view *view =
			parse_u64(name, &serial) ? model_view_of(turn->model, serial) : NULL;

		if (view && view != turn->view && !view->routes)
			add(turn, NULL, "view/%s", name);
	}
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		json_object_foreach(model_table(turn->model, kinds[i]), name, record) {
			if (!model_host(turn->model, name))
				add(turn, NULL, "%s/%s", kinds[i], name);
		}
	}
}

/* Ids go round, so the last is the one that is furthest ahead by less than half a turn. */
static void note_tree_ids(struct turn *turn, const struct plan *plan)
{
	for_each_item(copy, plan->copy, plan->copies) {
		if (copy->tree_id &&
		    ((copy->tree_id - turn->tree_id) & SRM_TREE_ID_MAX) < SRM_TREE_ID_MAX / 2)
			turn->tree_id = copy->tree_id;
	}
}

static json_t *format_plan(const struct turn *turn, const struct wanted *wanted,
			   const struct plan *plan)
{
	size_t size;
	u8 *packed = plan_pack(plan, &size);
	char *text = base64_encode(packed, size), *encoding = encoding_format(&wanted->encoding);
	json_t *record = json_pack("{ss ss}", "plan", text, "encoding", encoding);

	report_number(record, "view", turn->view->serial);
	report_number(record, "inputs", wanted->inputs);
	free(encoding);
	free(text);
	free(packed);
	return record;
}

static bool add_plan(struct turn *turn, const struct channel *channel, const struct wanted *wanted,
		     u32 sender)
{
	struct plan *plan = &turn->plan[turn->plans];
	struct error err;

	if (wanted_plan(wanted, turn->view, channel, sender, plan, &err)) {
		log_line("group %s: %s", channel->name, err.text);
		return true;
	}
	turn->plans++;
	tables_acquire(turn->view->planning.tables, plan);
	note_tree_ids(turn, plan);
	return add(turn, format_plan(turn, wanted, plan), "plan/%s/%s/%llu", channel->name,
		   turn->view->topo->name[sender], ++turn->serial);
}

/* Returns false if some of it is left for the next turn. */
static bool plan_channel(struct turn *turn, const struct channel *channel, u64 deadline)
{
	struct wanted wanted = wanted_new(turn->model, turn->view, channel);
	const char *name;
	bool room = true;
	json_t *use;

	for (u32 i = 0; room && i < wanted.senders.count; i++) {
		if (wanted_lacks(&wanted, turn->view, channel, wanted.senders.id[i]))
			room = (!turn->plans || clock_ms() < deadline) &&
			       add_plan(turn, channel, &wanted, wanted.senders.id[i]);
	}
	for (u32 i = 0; room && i < channel->routes; i++) {
		const struct route *route = channel->route[i];

		if (!route->gone &&
		    !hosts_has(&wanted.senders, topo_find(turn->view->topo, route->source)))
			room = add(turn, NULL, "%s", route->key);
	}
	json_object_foreach(channel->uses, name, use) {
		if (room && !model_host(turn->model, name))
			room = add(turn, NULL, "use/%s/%s", channel->name, name);
	}
	wanted_free(&wanted);
	return room;
}

/* Returns whether it got through them all. */
static bool plan_channels(struct turn *turn)
{
	u64 deadline = clock_ms() + TURN_MS;
	struct channel *channel;

	tables_skip_past(turn->view->planning.tables, turn->tree_id);
	while ((channel = TAILQ_FIRST(&turn->model->queue[LEADER])) && clock_ms() < deadline &&
	       plan_channel(turn, channel, deadline))
		channel_unqueue(turn->model, channel, LEADER);
	/* They are counted again when they come back from the store. */
	for (u32 i = 0; i < turn->plans; i++) {
		tables_release(turn->view->planning.tables, &turn->plan[i]);
		plan_free(&turn->plan[i]);
	}
	return !channel;
}

static void start_over(struct model *model)
{
	leader.survey_due = true;
	leader.review_at = clock_ms() + REVIEW_MS;
	model_queue_all(model, LEADER);
}

static void written(void *data, enum kv_outcome outcome, const struct error *err UNUSED)
{
	struct cluster *cluster = data;

	leader.busy = false;
	if (outcome != KV_DONE) {
		leader.retry_at = clock_ms() + RETRY_MS;
		start_over(&cluster->model);
	}
	cluster_wake(cluster);
}

/* The second guard stops a transaction that was given up on from landing after a later one. */
static void commit(struct cluster *cluster, struct turn *turn, const struct kv_item *term)
{
	struct kv *kv = turn->model->kv;
	json_t *record = json_object();
	char *value;

	report_number(record, "view", turn->view_serial);
	report_number(record, "serial", turn->serial);
	report_number(record, "tree_id", turn->tree_id);
	value = record_format(record);
	kv_add(&turn->txn, &(struct kv_op){ "planner", value });
	free(value);
	kv_guard(&turn->txn, kv, term->key);
	kv_guard(&turn->txn, kv, "planner");
	leader.busy = true;
	kv->commit(kv, &turn->txn, written, cluster);
}

void leader_step(struct cluster *cluster, const struct kv_item *term)
{
	struct model *model = &cluster->model;
	const json_t *planner = model_record(model, "planner", "");
	struct turn turn;

	leader.survey_due |= model->hosts_changed;
	if (!term || leader.busy || clock_ms() < leader.retry_at || model->kv->trouble.status)
		return;
	if (term->created != leader.term || clock_ms() > leader.review_at)
		start_over(model);
	leader.term = term->created;

	turn = (struct turn){ model, model_view(model), .view_serial = number_at(planner, "view"),
			      .serial = number_at(planner, "serial"),
			      .tree_id = number_at(planner, "tree_id") };
	if (leader.survey_due)
		survey(&turn);
	if (!turn.txn.ops && turn.view && !plan_channels(&turn))
		cluster_wake(cluster);
	if (!turn.txn.ops)
		tidy(&turn);
	if (turn.txn.ops)
		commit(cluster, &turn, term);
}
