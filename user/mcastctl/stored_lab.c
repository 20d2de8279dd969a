// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/stored_lab.h"

#include "lab/store.h"
#include "util/paths.h"

int stored_lab_open(const char *fabric, struct lab *lab, struct error *err)
{
	struct store *store = require_root(err) ? NULL : store_open(fabric, err);
	struct topo *topo;

	if (!store)
		return -1;
	topo = store_load_topo(store, err);
	store_close(store);
	if (!topo)
		return -1;
	/* No name or address depends on the options. */
	lab_init(lab, fabric, topo, &lab_config_default);
	return 0;
}

void stored_lab_close(struct lab *lab)
{
	lab_close(lab);
	topo_free((struct topo *)lab->site.topo);
}
