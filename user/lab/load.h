/* SPDX-License-Identifier: GPL-2.0 */
/* How full every link and every table is, and what a plan adds to that. */
#ifndef SRMCAST_LAB_LOAD_H
#define SRMCAST_LAB_LOAD_H

#include "lab/backend.h"

/* Of a link in one direction, or of a table. */
struct gauge {
	double level; /* 1 is full */
	u8 high_for;  /* readings in a row past the threshold */
	bool pressed; /* it was for long enough, and has not been relieved since */
};

struct load {
	struct core *core;
	double threshold;
	struct watch timer;
	struct gauge *link;  /* as topo->port */
	struct gauge *table; /* by node */
	u64 *sent;	     /* bytes, as topo->port */
	FILE **counters;     /* by node */
	u64 read_at;
};

int load_open(struct lab_daemon *self, struct error *err);
void load_read(struct load *load);

/* Whether a gauge that was pressed is still too high. */
bool load_link_presses(const struct load *load, u32 port_index);
bool load_table_presses(const struct load *load, u32 node);

void load_add(struct load *load, const struct route *route, double share);

/*
 * What a plan costs in pressure on links and tables, with the job's old plan taken off both: 0 if
 * all that it uses stays calm. Links that are not on @old count as a little fuller than they are.
 */
double load_price(struct load *load, const struct plan *plan, const struct route *old,
		  double share);

#endif
