// SPDX-License-Identifier: GPL-2.0
#include "membership/state.h"

int compare_addresses(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct in6_addr));
}

void state_free(void *data)
{
	struct state *state = data;

	free(state->source);
	free(state->source_expires);
	free(state);
}

bool state_list_source(struct state *state, const struct in6_addr *source, u64 expires)
{
	u32 at = 0, after;

	while (at < state->count && compare_addresses(&state->source[at], source) < 0)
		at++;
	if (at < state->count && IN6_ARE_ADDR_EQUAL(&state->source[at], source)) {
		state->source_expires[at] = expires;
		return false;
	}
	after = state->count++ - at;
	state->source = xreallocarray(state->source, state->count, sizeof(*source));
	state->source_expires = xreallocarray(state->source_expires, state->count, sizeof(u64));
	memmove(&state->source[at + 1], &state->source[at], after * sizeof(*source));
	memmove(&state->source_expires[at + 1], &state->source_expires[at], after * sizeof(u64));
	state->source[at] = *source;
	state->source_expires[at] = expires;
	return true;
}

bool state_prune(struct state *state, u64 now)
{
	u32 before = state->count;

	state->count = 0;
	for (u32 i = 0; i < before; i++) {
		if (state->source_expires[i] <= now)
			continue;
		state->source[state->count] = state->source[i];
		state->source_expires[state->count++] = state->source_expires[i];
	}
	return state->count != before;
}

static bool unlist_sources(struct state *state, const struct record *record)
{
	for (u32 i = 0; state->count && i < record->sources; i++) {
		struct in6_addr source = record_source(record, i);
		const struct in6_addr *found = bsearch(&source, state->source, state->count,
						       sizeof(source), compare_addresses);

		if (found)
			state->source_expires[found - state->source] = 0;
	}
	return state_prune(state, 0);
}

/* Past the limit the host gets more than it asked for, and its own kernel filters the rest. */
static bool list_sources(struct state *state, const struct record *record, u64 expires,
			 struct source_limit *limit)
{
	bool changed = false;

	for (u32 i = 0; i < record->sources; i++) {
		struct in6_addr source = record_source(record, i);

		changed |= state_list_source(state, &source, expires);
		if (state->count > limit->most) {
			limit->met = true;
			state->exclude = true;
			state->expires = expires;
			state->count = 0;
			break;
		}
	}
	return changed;
}

/* A long include list comes in several records, so those add up; an exclude list is never split. */
bool state_apply(struct state *state, const struct record *record, u64 expires,
		 struct source_limit *limit)
{
	bool was_exclude = state->exclude, changed;

	switch (record->type) {
	case RECORD_IS_EXCLUDE:
	case RECORD_TO_EXCLUDE:
		for (u32 i = 0; i < state->count; i++)
			state->source_expires[i] = 0;
		state->exclude = true;
		state->expires = expires;
		changed = list_sources(state, record, expires, limit);
		return state_prune(state, 0) || changed || !was_exclude;
	case RECORD_IS_INCLUDE:
	case RECORD_TO_INCLUDE:
		changed = was_exclude || (!record->sources && state->count);
		if (changed)
			state->count = 0;
		state->exclude = false;
		return list_sources(state, record, expires, limit) || changed;
	default:
		if (state->exclude == (record->type == RECORD_ALLOW))
			return unlist_sources(state, record);
		return list_sources(state, record, expires, limit);
	}
}
