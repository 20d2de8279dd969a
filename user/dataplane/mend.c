// SPDX-License-Identifier: GPL-2.0
/* Comparing what is on a node's devices with what should be there. */
#include <errno.h>
#include <net/if.h>

#include "dataplane/internal.h"
#include "util/netns.h"

struct mending {
	struct dataplane *dataplane;
	u32 node;
	mend_handler_t tell;
	void *data;
	struct error trouble; /* the first; whatever else is wrong is mended all the same */
};

static void note(struct mending *mending, const struct error *err)
{
	if (!mending->trouble.status)
		mending->trouble = *err;
}

static void tell(const struct mending *mending, char *what)
{
	mending->tell(mending->data, what);
	free(what);
}

/* In a lab, whoever puts a filter before ours means to. */
static void seek_rival(struct mending *mending, const struct filter *filter)
{
	struct error rival;

	if (mending->dataplane->site->machine && filter_has_rival(filter, &rival))
		note(mending, &rival);
}

static void mend_filter(struct mending *mending, const struct filter *filter)
{
	enum filter_state state = filter_state(filter);
	char hook[FILTER_HOOK_SIZE];
	struct error err;

	if (state == FILTER_IN_PLACE)
		seek_rival(mending, filter);
	else if (filter_attach(filter, &err))
		note(mending, &err);
	else
		tell(mending,
		     xasprintf("our program at %s was %s", filter_hook_name(filter, hook),
			       state == FILTER_MISSING ? "missing" : "no longer the first"));
}

static void mend_port(struct mending *mending, u32 ifindex)
{
	const struct attachment *attachment = &mending->dataplane->attachment;
	const struct bpf_program *xdp = port_xdp_program(attachment, mending->node);
	struct filter filter[PORT_FILTERS_MAX];
	u32 count = port_filters(attachment, mending->node, ifindex, filter);
	char name[IF_NAMESIZE] = "";
	struct error err;

	for (u32 i = 0; i < count; i++)
		mend_filter(mending, &filter[i]);
	if (!xdp || !lacks_xdp(ifindex))
		return;
	if_indextoname(ifindex, name);
	if (attach_xdp(ifindex, xdp, &err))
		note(mending, &err);
	else
		tell(mending, xasprintf("our XDP program on %s was missing", name));
}

static void mend_inserter(struct mending *mending)
{
	struct inserter *inserter = mending->dataplane->inserter;
	u32 ifindex = host_hook(mending->dataplane, mending->node);
	struct error err;

	if (inserter->has_hook(inserter, mending->node, ifindex))
		return;
	if (inserter->hook(inserter, mending->node, ifindex, true, &err))
		note(mending, &err);
	else
		tell(mending, xasprintf("the inserter was not at its hook"));
}

/* In the node's namespace. */
static void mend_devices(struct mending *mending)
{
	struct dataplane *dataplane = mending->dataplane;
	const struct site *site = dataplane->site;
	struct filter filter[HOST_FILTERS_MAX];
	u32 node = mending->node;

	for (u32 port = 0; port < topo_degree(site->topo, node); port++)
		mend_port(mending, site_port(site, node, port)->ifindex);
	if (!topo_is_host(site->topo, node))
		return;
	for (u32 i = 0, count = host_filters(dataplane, node, filter); i < count; i++)
		mend_filter(mending, &filter[i]);
	if (dataplane->config.inserter == INSERTER_BPF)
		seek_rival(mending, &(struct filter){ .ifindex = host_hook(dataplane, node),
						      .point = BPF_TC_EGRESS });
}

int dataplane_mend(struct dataplane *dataplane, u32 node, mend_handler_t handler, void *data,
		   struct error *err)
{
	struct mending mending = { dataplane, node, handler, data };
	const struct site *site = dataplane->site;

	if (!dataplane->started || !switches_cover(site, &dataplane->config, node))
		return 0;
	if (site->machine && placement_follow(dataplane, err))
		return -1;
	if (topo_is_host(site->topo, node))
		mend_inserter(&mending);
	if (netns_enter(site->node[node].netns, err))
		return -1;
	mend_devices(&mending);
	netns_leave();
	if (!mending.trouble.status)
		return 0;
	*err = mending.trouble;
	return -1;
}
