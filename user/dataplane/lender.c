// SPDX-License-Identifier: GPL-2.0
#include "dataplane/lender.h"

#include "dataplane/attach.h"
#include "dataplane/filter.h"
#include "lender.skel.h"
#include "util/netns.h"

static bool lender_equal(const struct lender *a, const struct lender *b)
{
	return a->ifindex == b->ifindex && memcmp(a->mac, b->mac, ETH_ALEN) == 0 &&
	       a->broadcasts_are_ours == b->broadcasts_are_ours;
}

/* The filter keeps the program alive. */
static int attach(struct filter filter, const struct lender *lender, struct error *err)
{
	struct srm_lender_bpf *skeleton = srm_lender_bpf__open();
	int result;

	if (!skeleton)
		out_of_memory();
	skeleton->rodata->lender_ifindex = lender->ifindex;
	skeleton->rodata->broadcasts_are_ours = lender->broadcasts_are_ours;
	memcpy((void *)skeleton->rodata->lender_mac, lender->mac, ETH_ALEN);
	filter.program = skeleton->progs.srm_to_lender;
	result = programs_load(skeleton->obj, err) ?: filter_attach(&filter, err);
	srm_lender_bpf__destroy(skeleton);
	return result;
}

static int follow(struct loan *loan, u32 ifindex, const struct lender *lender, struct error *err)
{
	struct filter filter = { .ifindex = ifindex, .point = BPF_TC_EGRESS };

	if (lender_equal(&loan->lender, lender) && filter_program_id(&filter) == loan->program)
		return 0;
	if (!lender->ifindex)
		filter_detach(&filter);
	else if (attach(filter, lender, err))
		return -1;
	*loan = (struct loan){ *lender, filter_program_id(&filter) };
	return 1;
}

int loan_follow(struct loan *loan, int netns, u32 ifindex, const struct lender *lender,
		struct error *err)
{
	int result;

	if (netns_enter(netns, err))
		return -1;
	result = follow(loan, ifindex, lender, err);
	netns_leave();
	return result;
}
