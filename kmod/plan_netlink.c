// SPDX-License-Identifier: GPL-2.0
/* The commands for plans. */
#include <net/ipv6.h>

#include <srmcast/wire.h>

#include "gate.h"
#include "net.h"
#include "netlink.h"

static_assert(SRM_FRAME_LEN == 50 && SRM_HEADER_MAX == 2048 && SRMCAST_COPIES_MAX == 4096,
	      "the messages in this file state the limits");

/* Only that which the module itself relies on, when it seals and segments a copy. */
static int srm_check_header(const struct nlattr *attr, struct netlink_ext_ack *extack)
{
	const struct ethhdr *eth = nla_data(attr);
	struct srm_outer outer;

	if (nla_len(attr) < SRM_FRAME_LEN || nla_len(attr) > SRM_FRAME_LEN + SRM_HEADER_MAX) {
		NL_SET_ERR_MSG_ATTR(extack, attr, "a header must have 50 to 2098 bytes");
		return -ERANGE;
	}
	memcpy(&outer, eth + 1, sizeof(outer));
	if (eth->h_proto != htons(ETH_P_IP) || outer.ip_version_ihl != 0x45 ||
	    outer.ip_protocol != IPPROTO_UDP || outer.udp_check) {
		NL_SET_ERR_MSG_ATTR(extack, attr,
				    "a header must be plain IPv4 and UDP with checksum 0");
		return -EINVAL;
	}
	return 0;
}

static const struct nla_policy srm_group_policy[SRMCAST_A_GROUP_MAX + 1] = {
	[SRMCAST_A_GROUP_ADDRESS] = NLA_POLICY_EXACT_LEN(sizeof(struct in6_addr)),
	[SRMCAST_A_GROUP_TENANT] = NLA_POLICY_FULL_RANGE(NLA_U32, &srm_tenant_range),
};

static const struct nla_policy srm_copy_policy[SRMCAST_A_COPY_MAX + 1] = {
	[SRMCAST_A_COPY_IFINDEX] = NLA_POLICY_MIN(NLA_S32, 1),
	[SRMCAST_A_COPY_HEADER] = NLA_POLICY_VALIDATE_FN(NLA_BINARY, srm_check_header),
};

const struct nla_policy srm_plan_set_policy[] = {
	[SRMCAST_A_COOKIE] = { .type = NLA_U64 },
	[SRMCAST_A_GROUP] = NLA_POLICY_NESTED(srm_group_policy),
	[SRMCAST_A_COPY] = NLA_POLICY_NESTED(srm_copy_policy),
};

const struct nla_policy srm_groups_policy[] = {
	[SRMCAST_A_GROUP] = NLA_POLICY_NESTED(srm_group_policy),
};

const struct nla_policy srm_plan_flush_policy[] = {
	[SRMCAST_A_COOKIE] = { .type = NLA_U64 },
};

const struct nla_policy srm_settle_policy[] = {
	[SRMCAST_A_GROUP] = NLA_POLICY_NESTED(srm_group_policy),
	[SRMCAST_A_PACKETS] = { .type = NLA_U64 },
};

static struct srm_table *srm_table_of(struct genl_info *info)
{
	return &srm_net(genl_info_net(info))->table;
}

static int srm_get_group(const struct nlattr *nest, struct srm_key *key,
			 struct netlink_ext_ack *extack)
{
	const struct nlattr *address = nla_find_nested(nest, SRMCAST_A_GROUP_ADDRESS);
	const struct nlattr *tenant = nla_find_nested(nest, SRMCAST_A_GROUP_TENANT);

	if (!address) {
		NL_SET_ERR_MSG_ATTR(extack, nest, "a group needs an address");
		return -EINVAL;
	}
	key->address = nla_get_in6_addr(address);
	key->tenant = tenant ? nla_get_u32(tenant) : 0;
	if (ipv6_addr_v4mapped(&key->address) ? !ipv4_is_multicast(key->address.s6_addr32[3]) :
						!ipv6_addr_is_multicast(&key->address)) {
		NL_SET_ERR_MSG_ATTR(extack, address, "a group needs a multicast address");
		return -EINVAL;
	}
	return 0;
}

/* Check the copies that lie next among @left bytes. Returns their number and header @bytes. */
static int srm_measure_copies(const struct nlattr *attr, int left, size_t *bytes,
			      struct netlink_ext_ack *extack)
{
	int copies = 0;

	*bytes = 0;
	for (; nla_ok(attr, left) && nla_type(attr) == SRMCAST_A_COPY;
	     attr = nla_next(attr, &left)) {
		const struct nlattr *header = nla_find_nested(attr, SRMCAST_A_COPY_HEADER);

		if (!header || !nla_find_nested(attr, SRMCAST_A_COPY_IFINDEX)) {
			NL_SET_ERR_MSG_ATTR(extack, attr, "a copy needs an ifindex and a header");
			return -EINVAL;
		}
		if (++copies > SRMCAST_COPIES_MAX) {
			NL_SET_ERR_MSG_ATTR(extack, attr, "a plan has at most 4096 copies");
			return -E2BIG;
		}
		*bytes += nla_len(header);
	}
	return copies;
}

/* Read the group at *@next and its copies, and step past them. */
static struct srm_plan *srm_get_plan(const struct nlattr **next, int *left, u64 cookie,
				     struct netlink_ext_ack *extack)
{
	struct srm_plan *plan;
	struct srm_key key;
	int copies, err, i;
	size_t bytes;

	err = srm_get_group(*next, &key, extack);
	if (err)
		return ERR_PTR(err);
	*next = nla_next(*next, left);
	copies = srm_measure_copies(*next, *left, &bytes, extack);
	if (copies < 0)
		return ERR_PTR(copies);
	plan = srm_plan_alloc(&key, cookie, copies, bytes);
	if (!plan)
		return ERR_PTR(-ENOMEM);

	for (i = 0; i < copies; i++, *next = nla_next(*next, left)) {
		const struct nlattr *ifindex = nla_find_nested(*next, SRMCAST_A_COPY_IFINDEX);
		const struct nlattr *header = nla_find_nested(*next, SRMCAST_A_COPY_HEADER);

		srm_plan_fill(plan, i, nla_get_s32(ifindex), nla_data(header), nla_len(header));
	}
	return plan;
}

static int srm_get_batch(struct genl_info *info, struct list_head *batch)
{
	const struct nlattr *next = nlmsg_attrdata(info->nlhdr, GENL_HDRLEN);
	const struct nlattr *cookie = info->attrs[SRMCAST_A_COOKIE];
	int left = nlmsg_attrlen(info->nlhdr, GENL_HDRLEN);
	struct srm_plan *plan;

	while (nla_ok(next, left)) {
		switch (nla_type(next)) {
		case SRMCAST_A_GROUP:
			plan = srm_get_plan(&next, &left, cookie ? nla_get_u64(cookie) : 0,
					    info->extack);
			if (IS_ERR(plan))
				return PTR_ERR(plan);
			list_add_tail(&plan->batch, batch);
			break;
		case SRMCAST_A_COPY:
			NL_SET_ERR_MSG_ATTR(info->extack, next, "a copy must follow its group");
			return -EINVAL;
		default:
			next = nla_next(next, &left);
		}
		cond_resched();
	}
	return 0;
}

int srm_plan_set_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct srm_plan *plan, *next;
	LIST_HEAD(batch);
	int err;

	err = srm_get_batch(info, &batch);
	if (!err)
		err = srm_table_set(srm_table_of(info), &batch);
	if (err == -ENOMEM)
		GENL_SET_ERR_MSG(info, "no memory for the plans; free some, or delete groups");
	else if (err == -ENOSPC)
		GENL_SET_ERR_MSG(info, "the table of plans is full; delete groups");

	list_for_each_entry_safe(plan, next, &batch, batch) {
		kvfree(plan);
		cond_resched();
	}
	return err;
}

int srm_plan_del_doit(struct sk_buff *skb, struct genl_info *info)
{
	const struct nlattr *attr;
	struct srm_key key;
	int left, err;

	nlmsg_for_each_attr(attr, info->nlhdr, GENL_HDRLEN, left) {
		err = srm_get_group(attr, &key, info->extack);
		if (err)
			return err;
	}
	nlmsg_for_each_attr(attr, info->nlhdr, GENL_HDRLEN, left) {
		srm_get_group(attr, &key, NULL);
		srm_table_del(srm_table_of(info), &key);
		cond_resched();
	}
	return 0;
}

int srm_plan_flush_doit(struct sk_buff *skb, struct genl_info *info)
{
	const struct nlattr *cookie = info->attrs[SRMCAST_A_COOKIE];
	u64 keep = cookie ? nla_get_u64(cookie) : 0;

	srm_table_flush(srm_table_of(info), cookie ? &keep : NULL);
	return 0;
}

int srm_traffic_get_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct sk_buff *msg;
	struct srm_key key;
	u64 packets, bytes;
	void *header;
	int err;

	if (GENL_REQ_ATTR_CHECK(info, SRMCAST_A_GROUP)) {
		GENL_SET_ERR_MSG(info, "traffic needs a group");
		return -EINVAL;
	}
	err = srm_get_group(info->attrs[SRMCAST_A_GROUP], &key, info->extack);
	if (err)
		return err;
	srm_table_traffic(srm_table_of(info), &key, &packets, &bytes);

	msg = genlmsg_new(2 * nla_total_size_64bit(sizeof(u64)), GFP_KERNEL);
	if (!msg)
		return -ENOMEM;
	header = genlmsg_put_reply(msg, info, &srm_family, 0, SRMCAST_CMD_TRAFFIC_GET);
	if (!header || nla_put_u64_64bit(msg, SRMCAST_A_PACKETS, packets, SRMCAST_A_PAD) ||
	    nla_put_u64_64bit(msg, SRMCAST_A_BYTES, bytes, SRMCAST_A_PAD)) {
		nlmsg_free(msg);
		return -EMSGSIZE;
	}
	genlmsg_end(msg, header);
	return genlmsg_reply(msg, info);
}

int srm_settle_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct srm_key key;
	int packets, err;

	if (GENL_REQ_ATTR_CHECK(info, SRMCAST_A_GROUP) ||
	    GENL_REQ_ATTR_CHECK(info, SRMCAST_A_PACKETS)) {
		GENL_SET_ERR_MSG(info, "settling needs a group and a number of packets");
		return -EINVAL;
	}
	err = srm_get_group(info->attrs[SRMCAST_A_GROUP], &key, info->extack);
	if (err)
		return err;
	packets = min_t(u64, nla_get_u64(info->attrs[SRMCAST_A_PACKETS]), INT_MAX);
	srm_gate_count(srm_net(genl_info_net(info)), &key, -packets);
	return 0;
}

int srm_put_group(struct sk_buff *msg, const struct srm_key *key)
{
	struct nlattr *nest = nla_nest_start(msg, SRMCAST_A_GROUP);

	if (!nest || nla_put_in6_addr(msg, SRMCAST_A_GROUP_ADDRESS, &key->address) ||
	    nla_put_u32(msg, SRMCAST_A_GROUP_TENANT, key->tenant))
		return -EMSGSIZE;
	nla_nest_end(msg, nest);
	return 0;
}

static int srm_put_copy(struct sk_buff *msg, const struct srm_plan *plan, u32 index)
{
	const struct srm_plan_copy *copy = &plan->copy[index];
	struct nlattr *nest = nla_nest_start(msg, SRMCAST_A_COPY);

	if (!nest || nla_put_u32(msg, SRMCAST_A_COPY_IFINDEX, copy->ifindex) ||
	    nla_put(msg, SRMCAST_A_COPY_HEADER, copy->length, srm_copy_header(plan, copy))) {
		nla_nest_cancel(msg, nest);
		return -EMSGSIZE;
	}
	nla_nest_end(msg, nest);
	return 0;
}

struct srm_dump {
	unsigned long next_id;
	struct srm_plan *plan; /* held until its last copy is out, even if it is replaced */
	u32 next_copy;
};

static struct srm_dump *srm_dump_of(struct netlink_callback *cb)
{
	BUILD_BUG_ON(sizeof(struct srm_dump) > sizeof(cb->ctx));
	return (struct srm_dump *)cb->ctx;
}

/* Put as many of the remaining copies as fit. Returns whether that was all of them. */
static bool srm_put_plan(struct sk_buff *msg, struct netlink_callback *cb)
{
	struct srm_dump *dump = srm_dump_of(cb);
	const struct srm_plan *plan = dump->plan;
	u32 first = dump->next_copy;
	void *header;

	header = genlmsg_put(msg, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, &srm_family,
			     NLM_F_MULTI, SRMCAST_CMD_PLAN_GET);
	if (!header || srm_put_group(msg, &plan->key) ||
	    nla_put_u64_64bit(msg, SRMCAST_A_COOKIE, plan->cookie, SRMCAST_A_PAD) ||
	    nla_put_u32(msg, SRMCAST_A_COPIES, plan->copies) ||
	    nla_put_u32(msg, SRMCAST_A_FIRST_COPY, first))
		goto cancel;
	while (dump->next_copy < plan->copies && !srm_put_copy(msg, plan, dump->next_copy))
		dump->next_copy++;
	if (plan->copies && dump->next_copy == first)
		goto cancel;
	genlmsg_end(msg, header);
	return dump->next_copy == plan->copies;

cancel:
	genlmsg_cancel(msg, header);
	return false;
}

/* An empty buffer always has room for one copy, so the dump cannot end early. */
int srm_plan_get_dumpit(struct sk_buff *msg, struct netlink_callback *cb)
{
	struct srm_table *table = &srm_net(sock_net(cb->skb->sk))->table;
	struct srm_dump *dump = srm_dump_of(cb);

	for (;;) {
		if (!dump->plan)
			dump->plan = srm_table_next(table, &dump->next_id);
		if (!dump->plan || !srm_put_plan(msg, cb))
			return msg->len;
		srm_plan_put(dump->plan);
		dump->plan = NULL;
		dump->next_copy = 0;
	}
}

int srm_plan_get_done(struct netlink_callback *cb)
{
	srm_plan_put(srm_dump_of(cb)->plan);
	return 0;
}
