/* SPDX-License-Identifier: GPL-2.0 */
/* All that one thread needs to plan on a topology that has no keys or entries yet. */
#ifndef SRMCAST_SCHEME_PLANNING_H
#define SRMCAST_SCHEME_PLANNING_H

#include "scheme/planner.h"

struct planning {
	struct fabric *fabric;
	struct tables *tables;
	struct planner *planner;
};

int planning_init(struct planning *planning, const struct topo *topo, u32 table_size,
		  struct error *err);
/* Also of one that is all zero. */
void planning_free(struct planning *planning);

#endif
