// SPDX-License-Identifier: GPL-2.0
#include "scheme/planning.h"

int planning_init(struct planning *planning, const struct topo *topo, u32 table_size,
		  struct error *err)
{
	*planning = (struct planning){ fabric_new(topo, NULL, err) };
	if (!planning->fabric)
		return -1;
	planning->tables = tables_new(topo, table_size);
	planning->planner = planner_new(planning->fabric, planning->tables);
	return 0;
}

void planning_free(struct planning *planning)
{
	planner_free(planning->planner);
	tables_free(planning->tables);
	fabric_free(planning->fabric);
}
