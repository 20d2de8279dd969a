/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Our programs at the TC hooks of devices in the current namespace, beside whatever others have put
 * there. A hook holds a program with no link and no pin, so it outlives the daemon.
 */
#ifndef SRMCAST_DATAPLANE_FILTER_H
#define SRMCAST_DATAPLANE_FILTER_H

#include "dataplane/maps.h"

enum filter_place {
	PLACE_USUAL,	       /* a tc filter, unless it has been promoted */
	PLACE_FIRST,	       /* before all others with tcx, where the kernel has that */
	PLACE_BEFORE_INSERTER, /* a tc filter that may share its hook with the inserter */
};

struct filter {
	u32 ifindex;
	enum bpf_tc_attach_point point;
	const struct bpf_program *program;
	enum filter_place place;
};

/* Our earlier program is replaced in one step. A device that is gone is no error. */
int filter_attach(const struct filter *filter, struct error *err);
/* Take off whichever program of ours is in that place. It needs no program. */
void filter_detach(const struct filter *filter);
/* Move a tc filter to tcx, with no gap. Returns false if the kernel has none. */
bool filter_promote(const struct filter *filter);

/* The id of whichever program of ours is in that place, or 0. */
u32 filter_program_id(const struct filter *filter);

enum filter_state {
	FILTER_IN_PLACE,
	FILTER_MISSING,
	FILTER_OVERTAKEN, /* attaching it again makes it the first */
};

enum filter_state filter_state(const struct filter *filter);

/* Whether something of another's runs before ours; if so, @rival names it. */
bool filter_has_rival(const struct filter *filter, struct error *rival);

#define FILTER_HOOK_SIZE 48

/* Such as "ingress of eth0". Returns @text. */
const char *filter_hook_name(const struct filter *filter, char text[FILTER_HOOK_SIZE]);

#endif
