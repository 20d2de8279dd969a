// SPDX-License-Identifier: GPL-2.0
#include "netdev/xdp.h"

#include <errno.h>
#include <linux/genetlink.h>

/* Of linux/netdev.h, which older headers lack. */
#define NETDEV_FAMILY "netdev"
#define NETDEV_CMD_DEV_GET 1
#define NETDEV_A_DEV_IFINDEX 1
#define NETDEV_A_DEV_XDP_FEATURES 3
#define NETDEV_XDP_ACT_REDIRECT 2
#define NETDEV_XDP_ACT_NDO_XMIT 4

static struct nlmsghdr *begin(struct xdp_query *query, u16 family, u8 command)
{
	struct genlmsghdr header = { .cmd = command, .version = 1 };

	return rtnl_begin(&query->genl, family, 0, &header, sizeof(header));
}

static int take_family(const struct nlmsghdr *message, void *family)
{
	const struct nlattr *id = rtnl_attribute(message, GENL_HDRLEN, CTRL_ATTR_FAMILY_ID);

	if (id)
		*(u16 *)family = mnl_attr_get_u16(id);
	return MNL_CB_OK;
}

int xdp_query_open(struct xdp_query *query, struct error *err)
{
	struct error ignored;

	*query = (struct xdp_query){ .genl.socket =
					     mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC) };
	if (!query->genl.socket)
		return fail_errno(err, errno, "cannot open a netlink socket");
	mnl_attr_put_strz(begin(query, GENL_ID_CTRL, CTRL_CMD_GETFAMILY), CTRL_ATTR_FAMILY_NAME,
			  NETDEV_FAMILY);
	rtnl_send(&query->genl, take_family, &query->family, "find a netlink family", &ignored);
	return 0;
}

void xdp_query_close(struct xdp_query *query)
{
	rtnl_close(&query->genl);
}

static int take_features(const struct nlmsghdr *message, void *features)
{
	const struct nlattr *all = rtnl_attribute(message, GENL_HDRLEN, NETDEV_A_DEV_XDP_FEATURES);

	if (all)
		*(u64 *)features = mnl_attr_get_u64(all);
	return MNL_CB_OK;
}

static u64 features_of(struct xdp_query *query, const struct link *link)
{
	struct error ignored;
	u64 features = 0;

	mnl_attr_put_u32(begin(query, query->family, NETDEV_CMD_DEV_GET), NETDEV_A_DEV_IFINDEX,
			 link->ifindex);
	rtnl_send(&query->genl, take_features, &features, "read a device's features", &ignored);
	return features;
}

bool xdp_can_redirect(struct xdp_query *query, const struct link *link)
{
	return !query->family || features_of(query, link) & NETDEV_XDP_ACT_REDIRECT;
}

/* A veth does only while its far end has GRO or XDP, which cannot be seen from here. */
bool xdp_can_send(struct xdp_query *query, const struct link *link)
{
	return query->family ? features_of(query, link) & NETDEV_XDP_ACT_NDO_XMIT : !link->is_veth;
}
