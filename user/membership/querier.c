// SPDX-License-Identifier: GPL-2.0
#include "membership/querier.h"

#include <search.h>

#include "membership/state.h"
#include "srmcast/wire.h"

#define ROBUSTNESS 2
#define RESPONSE_MS 10000
#define QUICK_RESPONSE_MS 100
#define QUICK_INTERVAL_MS 1000
#define RESTORED_MS 12000
#define SWEEP_GAP_MS 250
#define LAST_MEMBER_MS 1000ULL /* between the queries that follow a leave on a shared link */
#define LATE_ANSWER_MS 100     /* Linux adds a few clock ticks to the time that it may take */

const struct querier_config querier_config_default = {
	.interval_s = 125,
	.groups_max = 16384,
	.sources_max = FILTER_SOURCES_MAX,
	.rate = { .per_second = 2000, .burst = 65536 },
};

struct querier {
	struct querier_config config;
	const struct querier_ops *ops;
	void *data;
	void *by_group; /* a tsearch() tree */
	LIST_HEAD(, state) states;
	struct bucket bucket;
	struct querier_stats stats;
	u64 last_query, next_query, next_sweep, answers_end;
	u32 quick_queries; /* still to be sent */

	struct in6_addr *before; /* the sources of the filter that is being changed */

	/* Of the packet being read. */
	u64 now;
	bool over_rate;
};

bool group_is_automatic(const struct in6_addr *group)
{
	return srm_group_is_automatic(group->s6_addr32);
}

bool group_is_implied(const struct group_id *group, bool broadcast)
{
	if (IN6_IS_ADDR_V4MAPPED(&group->address) &&
	    group->address.s6_addr32[3] == htonl(SRM_BROADCAST_GROUP))
		return broadcast;
	return group_is_automatic(&group->address);
}

static u32 response_ms(const struct querier *querier)
{
	return MIN(RESPONSE_MS, querier->config.interval_s * 1000 / 2);
}

/* An IGMPv1 host takes the usual time to answer, whatever a query asks. */
static u64 lifetime_ms(const struct querier *querier, bool igmpv1)
{
	return querier->config.interval_s * 1000ULL * ROBUSTNESS +
	       (igmpv1 ? RESPONSE_MS : response_ms(querier));
}

static void send_query(struct querier *querier, int family, const struct in6_addr *group,
		       u32 within_ms)
{
	struct query query = { family, group, within_ms, querier->config.interval_s, ROBUSTNESS };
	struct query_packet packet = query_build(&query);

	querier->ops->send(querier->data, &packet);
}

static void ask_about(struct querier *querier, const struct in6_addr *group, u32 within_ms)
{
	send_query(querier, IN6_IS_ADDR_V4MAPPED(group) ? AF_INET : AF_INET6, group, within_ms);
}

static struct source_filter filter_of(const struct querier *querier, const struct state *state)
{
	if (querier->config.shared && state->exclude)
		return (struct source_filter){ .exclude = true };
	return (struct source_filter){ state->exclude, state->count, state->source };
}

/* A copy, which lasts until the next. */
static struct source_filter remember(struct querier *querier, const struct state *state)
{
	struct source_filter filter = filter_of(querier, state);

	if (filter.count) {
		querier->before =
			xreallocarray(querier->before, filter.count, sizeof(*filter.source));
		filter.source = memcpy(querier->before, filter.source,
				       filter.count * sizeof(*filter.source));
	}
	return filter;
}

static struct state *find_state(const struct querier *querier, const struct in6_addr *group)
{
	struct state **found = tfind(group, &querier->by_group, compare_addresses);

	return found ? *found : NULL;
}

static struct state *add_state(struct querier *querier, const struct in6_addr *group)
{
	struct state *state = xcalloc(1, sizeof(*state));

	state->group = *group;
	if (!tsearch(state, &querier->by_group, compare_addresses))
		out_of_memory();
	LIST_INSERT_HEAD(&querier->states, state, list);
	querier->stats.groups++;
	return state;
}

/* Tell of any change, and forget a group that the host has left. Returns whether it has. */
static bool announce(struct querier *querier, struct state *state, struct source_filter before,
		     const char *reason)
{
	struct membership_change change = { &state->group, before, filter_of(querier, state),
					    reason };

	if (!filter_equal(&change.before, &change.after))
		querier->ops->changed(querier->data, &change);
	if (filter_is_member(&change.after))
		return false;
	tdelete(state, &querier->by_group, compare_addresses);
	LIST_REMOVE(state, list);
	querier->stats.groups--;
	state_free(state);
	return true;
}

static bool joins(const struct record *record)
{
	if (record->type == RECORD_IS_EXCLUDE || record->type == RECORD_TO_EXCLUDE)
		return true;
	return record->type != RECORD_BLOCK && record->sources;
}

static bool afford(struct querier *querier, u32 tokens)
{
	if (!bucket_take(&querier->bucket, querier->config.rate, tokens, querier->now))
		querier->over_rate = true;
	return !querier->over_rate;
}

/* RFC 3376, 6.6.3. An IGMPv1 host would not answer, so beside one a leave is ignored. */
static void doubt(struct querier *querier, struct state *state, const struct record *record)
{
	u64 now = querier->now;

	if (now < state->igmpv1_until ||
	    !state_doubt(state, record, now + ROBUSTNESS * LAST_MEMBER_MS))
		return;
	ask_about(querier, &state->group, LAST_MEMBER_MS / 2);
	state->ask_again_at = now + LAST_MEMBER_MS;
	querier->next_sweep = MIN(querier->next_sweep, state->ask_again_at);
}

static void apply(struct querier *querier, struct state *state, const struct record *record)
{
	struct source_limit limit = { querier->config.sources_max };
	bool igmpv1 = strcmp(record->protocol, "IGMPv1") == 0;
	u64 expires = querier->now + lifetime_ms(querier, igmpv1);

	if (igmpv1)
		state->igmpv1_until = expires;
	if (querier->config.shared) {
		doubt(querier, state, record);
		state_widen(state, record, expires, &limit);
	} else {
		state_apply(state, record, expires, &limit);
	}
	state->heard = true;
	querier->next_sweep = MIN(querier->next_sweep, expires);
	querier->stats.over_limit += limit.met;
}

/* NULL if the link has too many. */
static struct state *admit(struct querier *querier, const struct in6_addr *group)
{
	if (querier->stats.groups < querier->config.groups_max)
		return add_state(querier, group);
	querier->stats.over_limit++;
	return NULL;
}

static void take_record(void *data, const struct record *record)
{
	struct querier *querier = data;
	struct source_filter before;
	struct state *state;

	if (querier->over_rate || !afford(querier, 1 + record->sources / 16) ||
	    group_is_automatic(&record->group))
		return;
	state = find_state(querier, &record->group);
	if (!state && joins(record))
		state = admit(querier, &record->group);
	if (!state)
		return;
	before = remember(querier, state);
	apply(querier, state, record);
	/* Should there be a second listener on the link after all, it speaks up. */
	if (announce(querier, state, before, record->protocol))
		ask_about(querier, &record->group, QUICK_RESPONSE_MS);
}

void querier_confirm(struct querier *querier, const struct in6_addr *group)
{
	u64 expires = querier->now + lifetime_ms(querier, false);
	struct state *state = find_state(querier, group);

	if (state && !state->heard)
		state_renew(state, expires);
	if (state || group_is_automatic(group))
		return;
	state = admit(querier, group);
	if (!state)
		return;
	state->exclude = true;
	state->expires = expires;
	querier->next_sweep = MIN(querier->next_sweep, expires);
	announce(querier, state, (struct source_filter){}, "its kernel lists the group");
}

void querier_clear(struct querier *querier, const char *reason)
{
	struct state *state, *next;

	for (state = LIST_FIRST(&querier->states); state; state = next) {
		struct source_filter before = remember(querier, state);

		next = LIST_NEXT(state, list);
		state->exclude = false;
		state->count = 0;
		announce(querier, state, before, reason);
	}
}

bool querier_receive(struct querier *querier, const u8 *packet, size_t size, u64 now)
{
	querier->now = now;
	querier->over_rate = false;
	if (afford(querier, 1)) {
		enum report_kind kind = report_parse(packet, size, take_record, querier);

		querier->stats.reports += kind == REPORT_VALID;
		querier->stats.malformed += kind == REPORT_MALFORMED;
	}
	if (!querier->over_rate)
		return true;
	/* Ask again when there are tokens for the whole answer. */
	querier->stats.over_rate++;
	querier->next_query =
		MIN(querier->next_query,
		    now + QUICK_INTERVAL_MS +
			    1000ULL * querier->stats.groups / querier->config.rate.per_second);
	querier->quick_queries = MAX(querier->quick_queries, 1);
	return false;
}

/* When the state next needs to be looked at. */
static u64 next_due(const struct querier *querier, const struct state *state)
{
	u64 next = state->ask_again_at ?: NEVER;

	if (state->exclude)
		next = MIN(next, state->expires);
	for (u32 i = 0; (!state->exclude || querier->config.shared) && i < state->count; i++)
		next = MIN(next, state->source_expires[i]);
	return next;
}

/* Returns next_due(). */
static u64 expire(struct querier *querier, struct state *state, u64 now)
{
	u64 due = next_due(querier, state);
	struct source_filter before;

	if (due > now)
		return due;
	if (state->ask_again_at && state->ask_again_at <= now) {
		state->ask_again_at = 0;
		ask_about(querier, &state->group, LAST_MEMBER_MS / 2);
	}
	before = remember(querier, state);
	if (state->exclude && !querier->config.shared)
		state->count = 0;
	state->exclude = state->exclude && state->expires > now;
	state_prune(state, now);
	return announce(querier, state, before, QUERIER_EXPIRED) ? NEVER : next_due(querier, state);
}

static void sweep(struct querier *querier, u64 now)
{
	struct state *state, *next;
	u64 earliest = NEVER;

	for (state = LIST_FIRST(&querier->states); state; state = next) {
		u64 expires;

		next = LIST_NEXT(state, list);
		expires = expire(querier, state, now);
		earliest = MIN(earliest, expires);
	}
	querier->next_sweep = MAX(earliest, now + SWEEP_GAP_MS);
}

/* A daemon that was held up has asked nothing, and must not take that for the host's silence. */
static void begin_round(struct querier *querier, u64 delay)
{
	for (struct state *state = LIST_FIRST(&querier->states); state;
	     state = LIST_NEXT(state, list)) {
		state->heard = false;
		state->expires += delay;
		for (u32 i = 0; i < state->count; i++)
			state->source_expires[i] += delay;
	}
}

static void ask_all(struct querier *querier, u64 now)
{
	u32 within_ms = querier->quick_queries ? QUICK_RESPONSE_MS : response_ms(querier);
	u64 delay = now - querier->next_query;

	begin_round(querier, delay > SWEEP_GAP_MS ? delay : 0);
	send_query(querier, AF_INET, NULL, within_ms);
	send_query(querier, AF_INET6, NULL, within_ms);
	querier->quick_queries -= !!querier->quick_queries;
	querier->last_query = now;
	querier->next_query = now + (querier->quick_queries ? QUICK_INTERVAL_MS :
							      querier->config.interval_s * 1000ULL);
	if (querier->ops->answered)
		querier->answers_end = now + within_ms + LATE_ANSWER_MS;
}

void querier_tick(struct querier *querier, u64 now)
{
	querier->now = now;
	if (now >= querier->answers_end) {
		querier->answers_end = NEVER;
		querier->ops->answered(querier->data);
	}
	if (now >= querier->next_query)
		ask_all(querier, now);
	if (now >= querier->next_sweep)
		sweep(querier, now);
}

u64 querier_deadline(const struct querier *querier)
{
	return MIN(MIN(querier->next_query, querier->next_sweep), querier->answers_end);
}

void querier_ask(struct querier *querier, u64 now)
{
	u64 soonest = querier->last_query ? querier->last_query + QUICK_INTERVAL_MS : 0;

	querier->quick_queries = ROBUSTNESS;
	querier->next_query = MIN(querier->next_query, MAX(now, soonest));
}

void querier_restore(struct querier *querier, const struct in6_addr *group,
		     const struct source_filter *filter, u64 now)
{
	struct state *state;

	if (!filter_is_member(filter) || find_state(querier, group))
		return;
	state = add_state(querier, group);
	state->exclude = filter->exclude;
	state->expires = now + RESTORED_MS;
	for (u32 i = 0; i < filter->count && !(filter->exclude && querier->config.shared); i++)
		state_list_source(state, &filter->source[i], state->expires);
	querier->next_sweep = MIN(querier->next_sweep, state->expires);
}

struct source_filter querier_filter(const struct querier *querier, const struct in6_addr *group)
{
	const struct state *state = find_state(querier, group);

	return state ? filter_of(querier, state) : (struct source_filter){};
}

const struct querier_stats *querier_stats(const struct querier *querier)
{
	return &querier->stats;
}

struct querier *querier_new(const struct querier_config *config, const struct querier_ops *ops,
			    void *data, u64 now)
{
	struct querier *querier = xcalloc(1, sizeof(*querier));

	querier->config = *config;
	querier->ops = ops;
	querier->data = data;
	querier->next_query = now + config->interval_s * 1000ULL;
	querier->next_sweep = querier->answers_end = NEVER;
	return querier;
}

void querier_free(struct querier *querier)
{
	if (!querier)
		return;
	tdestroy(querier->by_group, state_free);
	free(querier->before);
	free(querier);
}
