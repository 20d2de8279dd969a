// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/contender.h"

#include <strings.h>

#include "mcastctl/bench/common.h"
#include "scheme/encoding.h"

static const struct carrier *const peers[] = { &carrier_bridge, &carrier_vxlan, &carrier_loopback };

static int list_all(struct contenders *all, struct error *err)
{
	struct topo *topo = fat_tree(4, err);

	if (!topo)
		return -1;
	all->count = 0;
	for (size_t i = 0; i < ARRAY_SIZE(peers); i++) {
		struct contender *next = &all->contender[all->count++];

		*next = (struct contender){ .carrier = peers[i] };
		snprintf(next->name, sizeof(next->name), "%s", peers[i]->name);
	}
	for (u32 datapath = DATAPATH_TC; datapath <= DATAPATH_XDP; datapath++) {
		for (u32 scheme = SCHEME_AUTO + 1; scheme--;) {
			struct contender *next = &all->contender[all->count];

			if (scheme != SCHEME_AUTO && !scheme_supports(scheme, topo))
				continue;
			all->count++;
			*next = (struct contender){ "", &carrier_lab, scheme, datapath };
			snprintf(next->name, sizeof(next->name), "%s/%s", scheme_name(scheme),
				 datapath_name(datapath));
		}
	}
	topo_free(topo);
	return 0;
}

static bool is_called(const struct contender *contender, const char *name)
{
	if (strcasecmp(name, "all") == 0 || strcasecmp(name, contender->name) == 0)
		return true;
	if (contender->carrier != &carrier_lab)
		return false;
	return strcasecmp(name, datapath_name(contender->datapath)) == 0 ||
	       (strcasecmp(name, scheme_name(contender->scheme)) == 0 &&
		contender->datapath == lab_config_default.dataplane.datapath);
}

static void add_once(struct contenders *chosen, const struct contender *contender)
{
	for (u32 i = 0; i < chosen->count; i++) {
		if (strcmp(chosen->contender[i].name, contender->name) == 0)
			return;
	}
	chosen->contender[chosen->count++] = *contender;
}

static int take_contender(const char *name, void *chosen, struct error *err)
{
	struct contenders all;
	bool known = false;

	if (list_all(&all, err))
		return -1;
	for (u32 i = 0; i < all.count; i++) {
		if (is_called(&all.contender[i], name)) {
			add_once(chosen, &all.contender[i]);
			known = true;
		}
	}
	if (known)
		return 0;
	return fail_usage(
		err,
		"there is no contender \"%.64s\"; give bridge, vxlan, loopback, SCHEME, SCHEME/tc, SCHEME/xdp, tc, xdp or all",
		name);
}

int contenders_parse(const char *text, struct contenders *contenders, struct error *err)
{
	contenders->count = 0;
	return items_parse(text, take_contender, contenders, err);
}

u32 contenders_per_lab(const struct contenders *contenders)
{
	u32 count[DATAPATH_XDP + 1] = {};

	for (u32 i = 0; i < contenders->count; i++)
		count[contenders->contender[i].datapath] +=
			contenders->contender[i].carrier == &carrier_lab;
	return MAX(count[DATAPATH_TC], count[DATAPATH_XDP]);
}
