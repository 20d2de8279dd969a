/* SPDX-License-Identifier: GPL-2.0 */
/* Why a packet, or one copy of it, went no further. Append only: the values index counters. */
#ifndef SRMCAST_DROP_H
#define SRMCAST_DROP_H

#define SRM_DROP_REASONS(X)       \
	X(TRUNCATED, truncated)   \
	X(VERSION, bad_version)   \
	X(SCHEME, bad_scheme)     \
	X(MALFORMED, malformed)   \
	X(HOP_LIMIT, hop_limit)   \
	X(NO_RULE, no_rule)       \
	X(NO_ENTRY, no_entry)     \
	X(NO_PORT, no_port)       \
	X(NOT_MEMBER, not_member) \
	X(NO_PLAN, no_plan)       \
	X(NO_MEMBERS, no_members) \
	X(NO_ROOM, no_room)       \
	X(SEND, send_failed)      \
	X(LINK_DOWN, link_down)   \
	X(RATE, over_rate)        \
	X(FORGED, forged)         \
	X(STRANGER, stranger)     \
	X(TOO_BIG, too_big)       \
	X(CONGESTION, congestion)

#define SRM_DROP_ENUM(id, name) SRM_DROP_##id,

enum srm_drop {
	SRM_FORWARD,
	SRM_DROP_REASONS(SRM_DROP_ENUM) SRM_DROP_COUNT
};

#endif
