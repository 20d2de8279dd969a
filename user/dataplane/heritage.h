/* SPDX-License-Identifier: GPL-2.0 */
/* The plans of an earlier daemon's BPF inserter. In every release a copy begins the same. */
#ifndef SRMCAST_DATAPLANE_HERITAGE_H
#define SRMCAST_DATAPLANE_HERITAGE_H

#include "dataplane/inserter.h"

struct heritage;

struct inherited {
	bool valid;
	struct srm_group_key key;
	struct traffic traffic;
};

/* Takes both maps' descriptors. If one is negative the result is NULL, which has no plans. */
struct heritage *heritage_open(int plans, int arena);
void heritage_close(struct heritage *heritage);

/* Step to the next plan, if there is one. @plan starts as all zero. */
bool heritage_next(struct heritage *heritage, struct inherited *plan);

#endif
