// SPDX-License-Identifier: GPL-2.0
#include "membership/state.h"

void state_free(void *data)
{
	struct state *state = data;

	free(state->source);
	free(state->source_expires);
	free(state);
}

void state_list_source(struct state *state, const struct in6_addr *source, u64 expires)
{
	u32 at = 0, after;

	while (at < state->count && compare_addresses(&state->source[at], source) < 0)
		at++;
	if (at < state->count && IN6_ARE_ADDR_EQUAL(&state->source[at], source)) {
		state->source_expires[at] = expires;
		return;
	}
	after = state->count++ - at;
	state->source = xreallocarray(state->source, state->count, sizeof(*source));
	state->source_expires = xreallocarray(state->source_expires, state->count, sizeof(u64));
	memmove(&state->source[at + 1], &state->source[at], after * sizeof(*source));
	memmove(&state->source_expires[at + 1], &state->source_expires[at], after * sizeof(u64));
	state->source[at] = *source;
	state->source_expires[at] = expires;
}

void state_prune(struct state *state, u64 now)
{
	u32 before = state->count;

	state->count = 0;
	for (u32 i = 0; i < before; i++) {
		if (state->source_expires[i] <= now)
			continue;
		state->source[state->count] = state->source[i];
		state->source_expires[state->count++] = state->source_expires[i];
	}
}

void state_renew(struct state *state, u64 expires)
{
	state->expires = expires;
	for (u32 i = 0; i < state->count; i++)
		state->source_expires[i] = expires;
}

static bool shorten(u64 *expires, u64 when)
{
	if (*expires <= when)
		return false;
	*expires = when;
	return true;
}

static bool shorten_sources(struct state *state, const struct record *record, u64 when)
{
	bool any = false;

	for (u32 i = 0; state->count && i < record->sources; i++) {
		struct in6_addr source = record_source(record, i);
		const struct in6_addr *found = bsearch(&source, state->source, state->count,
						       sizeof(source), compare_addresses);

		if (found)
			any |= shorten(&state->source_expires[found - state->source], when);
	}
	return any;
}

/* Past the limit the host gets more than it asked for, and its own kernel filters the rest. */
static void list_sources(struct state *state, const struct record *record, u64 expires,
			 struct source_limit *limit)
{
	for (u32 i = 0; i < record->sources; i++) {
		struct in6_addr source = record_source(record, i);

		state_list_source(state, &source, expires);
		if (state->count > limit->most) {
			limit->met = true;
			state->exclude = true;
			state->expires = expires;
			state->count = 0;
			break;
		}
	}
}

/* A long include list comes in several records, so those add up; an exclude list is never split. */
void state_apply(struct state *state, const struct record *record, u64 expires,
		 struct source_limit *limit)
{
	switch (record->type) {
	case RECORD_IS_EXCLUDE:
	case RECORD_TO_EXCLUDE:
		state->count = 0;
		state->exclude = true;
		state->expires = expires;
		break;
	case RECORD_IS_INCLUDE:
	case RECORD_TO_INCLUDE:
		if (state->exclude || !record->sources)
			state->count = 0;
		state->exclude = false;
		break;
	default:
		if (state->exclude != (record->type == RECORD_ALLOW))
			break;
		shorten_sources(state, record, 0);
		state_prune(state, 0);
		return;
	}
	list_sources(state, record, expires, limit);
}

void state_widen(struct state *state, const struct record *record, u64 expires,
		 struct source_limit *limit)
{
	if (record->type == RECORD_IS_EXCLUDE || record->type == RECORD_TO_EXCLUDE) {
		state->exclude = true;
		state->expires = expires;
	} else if (record->type != RECORD_BLOCK) {
		list_sources(state, record, expires, limit);
	}
}

bool state_doubt(struct state *state, const struct record *record, u64 soon)
{
	bool any;

	if (record->type == RECORD_BLOCK)
		return shorten_sources(state, record, soon);
	if (record->type != RECORD_TO_INCLUDE)
		return false;
	any = state->exclude && shorten(&state->expires, soon);
	for (u32 i = 0; i < state->count; i++)
		any |= shorten(&state->source_expires[i], soon);
	return any;
}
