// SPDX-License-Identifier: GPL-2.0
#include "dataplane/ports.h"

#include "dataplane/attach.h"
#include "util/netns.h"
#include "util/system.h"

#define PROMOTION_WAIT_NS 200000000
#define SLOW_PROMOTIONS_MAX 128

static bool has_macvlan(const struct site *site, u32 node)
{
	return topo_is_host(site->topo, node) && site_delivery(site, node) == SRM_DELIVER_STACKED;
}

u32 port_filters(const struct attachment *to, u32 node, u32 ifindex,
		 struct filter filter[PORT_FILTERS_MAX])
{
	const struct srm_switch_bpf *skeleton = to->skeleton;

	filter[0] = (struct filter){ .ifindex = ifindex,
				     .point = BPF_TC_INGRESS,
				     .program = topo_forwards(to->site->topo, node) ?
							skeleton->progs.srm_forward :
							skeleton->progs.srm_receive,
				     .place = to->site->machine ? PLACE_FIRST : PLACE_USUAL };
	filter[1] = (struct filter){ .ifindex = to->site->node[node].app_ifindex,
				     .point = BPF_TC_INGRESS,
				     .program = skeleton->progs.srm_retype };
	return has_macvlan(to->site, node) ? 2 : 1;
}

const struct bpf_program *port_xdp_program(const struct attachment *to, u32 node)
{
	if (!switches_use_xdp(to->config))
		return NULL;
	if (!topo_is_host(to->site->topo, node))
		return to->skeleton->progs.srm_xdp_forward;
	return has_macvlan(to->site, node) ? to->skeleton->progs.srm_xdp_receive : NULL;
}

static int attach_port(const struct attachment *to, u32 node, u32 ifindex, struct error *err)
{
	const struct bpf_program *xdp = port_xdp_program(to, node);
	struct filter filter[PORT_FILTERS_MAX];

	for (u32 i = 0, count = port_filters(to, node, ifindex, filter); i < count; i++) {
		if (filter_attach(&filter[i], err))
			return -1;
	}
	/* An earlier daemon may have had another datapath. */
	if (!xdp && to->site->machine)
		detach_xdp(ifindex);
	/* A real switch goes on by TC, and dataplane_mend() tells why. */
	return xdp && attach_xdp(ifindex, xdp, err) && !to->site->machine ? -1 : 0;
}

static int detach_port(const struct attachment *to, u32 node, u32 ifindex, struct error *err UNUSED)
{
	struct filter filter[PORT_FILTERS_MAX];

	detach_xdp(ifindex);
	for (u32 i = 0, count = port_filters(to, node, ifindex, filter); i < count; i++)
		filter_detach(&filter[i]);
	return 0;
}

static int promote_port(const struct attachment *to, u32 node, u32 ifindex, struct error *err)
{
	struct filter filter[PORT_FILTERS_MAX];

	for (u32 i = 0, count = port_filters(to, node, ifindex, filter); i < count; i++) {
		if (__atomic_load_n(&to->stopping, __ATOMIC_RELAXED) || !filter_promote(&filter[i]))
			return fail(err, "stays with cls_bpf");
	}
	return 0;
}

static int each_port(const struct attachment *to,
		     int (*act)(const struct attachment *, u32, u32, struct error *),
		     struct error *err)
{
	const struct site *site = to->site;

	for (u32 node = 0; node < site->topo->nodes; node++) {
		int result = 0;

		if (!switches_cover(site, to->config, node))
			continue;
		if (netns_enter(site->node[node].netns, err))
			return -1;
		for (u32 port = 0; !result && port < topo_degree(site->topo, node); port++)
			result = act(to, node, site_port(site, node, port)->ifindex, err);
		netns_leave();
		if (result)
			return fail_within(err, "%s", site->topo->name[node]);
	}
	return 0;
}

static void *promote(void *attachment)
{
	struct error ignored;

	each_port(attachment, promote_port, &ignored);
	return NULL;
}

/*
 * When a lab goes, the kernel waits for a grace period for each device with tcx, and holds RTNL
 * throughout. Unless those are expedited, k=8 would stall the whole machine's `ip` for ten seconds.
 */
static bool may_promote(const struct site *site)
{
	const struct topo *topo = site->topo;

	return !site->machine &&
	       (topo->first_port[topo->nodes] + topo->hosts <= SLOW_PROMOTIONS_MAX ||
		(system_setting("/sys/kernel/rcu_expedited") == 1 &&
		 system_setting("/sys/kernel/rcu_normal") != 1));
}

/*
 * tcx saves an indirect call and several cache lines at every hop, but attaching to it waits for
 * an RCU grace period, which on most kernels adds up to seconds. So a lab starts on cls_bpf, and a
 * thread moves it over. A real machine has few ports, and starts on tcx.
 */
int ports_attach(struct attachment *to, struct error *err)
{
	struct timespec deadline;

	if (each_port(to, attach_port, err))
		return -1;
	if (!may_promote(to->site) || pthread_create(&to->promoter, NULL, promote, to))
		return 0;
	clock_gettime(CLOCK_REALTIME, &deadline);
	deadline.tv_nsec += PROMOTION_WAIT_NS;
	deadline.tv_sec += deadline.tv_nsec / 1000000000;
	deadline.tv_nsec %= 1000000000;
	to->promoting = pthread_timedjoin_np(to->promoter, NULL, &deadline);
	return 0;
}

void ports_release(struct attachment *to)
{
	__atomic_store_n(&to->stopping, true, __ATOMIC_RELAXED);
	if (to->promoting)
		pthread_join(to->promoter, NULL);
	to->promoting = false;
}

int ports_detach(struct attachment *to, struct error *err)
{
	ports_release(to);
	return each_port(to, detach_port, err);
}
