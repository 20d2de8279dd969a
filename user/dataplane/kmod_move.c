// SPDX-License-Identifier: GPL-2.0
/* The module's plans are set again when the device that their copies leave by has been replaced. */
#include "dataplane/kmod_move.h"

#include <linux/genetlink.h>

struct stored_plan {
	struct group_id group;
	u32 copies;
	struct inserter_copy *copy;
};

struct plans {
	const struct site_port *uplink;
	u32 count;
	struct stored_plan *plan;
};

static void take_copy(struct stored_plan *plan, const struct nlattr *nest,
		      const struct site_port *uplink)
{
	const struct nlattr *attr[SRMCAST_A_COPY_MAX + 1];
	struct inserter_copy copy = { .ifindex = uplink->ifindex };

	kmod_parse_nest(nest, attr, SRMCAST_A_COPY_MAX);
	copy.length = mnl_attr_get_payload_len(attr[SRMCAST_A_COPY_HEADER]);
	copy.bytes = xcalloc(copy.length, 1);
	memcpy(copy.bytes, mnl_attr_get_payload(attr[SRMCAST_A_COPY_HEADER]), copy.length);
	memcpy(copy.bytes + ETH_ALEN, uplink->mac, ETH_ALEN);
	APPEND(plan->copy, plan->copies, copy);
}

/* A large plan takes several messages. */
static void take_plan(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[SRMCAST_A_MAX + 1], *copy;
	struct plans *plans = data;
	struct stored_plan plan = {};

	kmod_parse(message, attr, SRMCAST_A_MAX);
	plan.group = kmod_get_group(attr[SRMCAST_A_GROUP]);
	if (!plans->count || !mnl_attr_get_u32(attr[SRMCAST_A_FIRST_COPY]))
		APPEND(plans->plan, plans->count, plan);
	mnl_attr_for_each(copy, message, GENL_HDRLEN) {
		if (mnl_attr_get_type(copy) == SRMCAST_A_COPY)
			take_copy(&plans->plan[plans->count - 1], copy, plans->uplink);
	}
}

int kmod_move_plans(struct inserter *inserter, struct kmod_socket *sock,
		    const struct site_port *uplink, struct error *err)
{
	struct nlmsghdr *request = kmod_request(sock, SRMCAST_CMD_PLAN_GET, 0);
	struct plans plans = { .uplink = uplink };
	int result;

	request->nlmsg_flags |= NLM_F_DUMP;
	result = kmod_call(sock, request, take_plan, &plans, err);
	for_each_item(stored, plans.plan, plans.count) {
		struct inserter_plan plan = { .group = stored->group,
					      .copies = stored->copies,
					      .copy = stored->copy };

		if (!result)
			result = inserter->set(inserter, &plan, err);
		for (u32 i = 0; i < stored->copies; i++)
			free(stored->copy[i].bytes);
		free(stored->copy);
	}
	free(plans.plan);
	return result;
}
