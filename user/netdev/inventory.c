// SPDX-License-Identifier: GPL-2.0
#include "netdev/inventory.h"

#include <linux/net_namespace.h>

#include "util/netns.h"

#define DUMP_TRIES 8 /* a change of devices interrupts a dump */
#define LINE_SIZE 128

static int take_link(const struct nlmsghdr *message, void *data)
{
	struct inventory *inventory = data;

	APPEND(inventory->link, inventory->links, (struct link){});
	return link_read(message, &inventory->link[inventory->links - 1]);
}

static int dump_links(int netns, struct inventory *inventory, struct error *err)
{
	struct ifinfomsg header = {};
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, netns, err))
		return -1;
	mnl_attr_put_u32(rtnl_begin(&rtnl, RTM_GETLINK, NLM_F_DUMP, &header, sizeof(header)),
			 IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
	result = rtnl_send(&rtnl, take_link, inventory, "list the interfaces", err);
	rtnl_close(&rtnl);
	return result;
}

int inventory_take(int netns, struct inventory *inventory, struct error *err)
{
	*inventory = (struct inventory){};
	for (int try = 0; try < DUMP_TRIES; try++) {
		if (!dump_links(netns, inventory, err))
			return 0;
		inventory->links = 0;
	}
	free(inventory->link);
	inventory->link = NULL;
	return -1;
}

struct link *inventory_named(const struct inventory *inventory, const char *name)
{
	for_each_item(link, inventory->link, inventory->links) {
		if (strcmp(link->name, name) == 0)
			return link;
	}
	return NULL;
}

struct link *inventory_numbered(const struct inventory *inventory, u32 ifindex)
{
	for_each_item(link, inventory->link, ifindex ? inventory->links : 0) {
		if (link->ifindex == ifindex)
			return link;
	}
	return NULL;
}

static int take_netns_id(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *id = rtnl_attribute(message, sizeof(struct rtgenmsg), NETNSA_NSID);

	if (id)
		*(int *)data = mnl_attr_get_u32(id);
	return MNL_CB_OK;
}

bool inventory_leads_to(int netns, const struct link *veth, int far)
{
	struct rtgenmsg header = {};
	int id = NETNSA_NSID_NOT_ASSIGNED;
	struct error ignored;
	struct rtnl rtnl;

	if (veth->peer_netns < 0 || rtnl_open(&rtnl, netns, &ignored))
		return false;
	mnl_attr_put_u32(rtnl_begin(&rtnl, RTM_GETNSID, 0, &header, sizeof(header)), NETNSA_FD,
			 far);
	rtnl_send(&rtnl, take_netns_id, &id, "identify a namespace", &ignored);
	rtnl_close(&rtnl);
	return id == veth->peer_netns;
}

static FILE *open_table(int netns, const char *path)
{
	struct error ignored;
	FILE *table;

	if (netns_enter(netns, &ignored))
		return NULL;
	table = fopen(path, "re");
	netns_leave();
	return table;
}

/* A line for a device, and an indented one for each of its groups, printed as a native word. */
static bool read_ipv4(const char *line, u32 *device, struct in6_addr *group)
{
	if (*line != '\t') {
		*device = strtoul(line, NULL, 10);
		return false;
	}
	*group = (struct in6_addr){ .s6_addr = { [10] = 0xff, 0xff } };
	group->s6_addr32[3] = strtoul(line, NULL, 16);
	return true;
}

/* The device's index, its name and the group. */
static bool read_ipv6(const char *line, u32 *device, struct in6_addr *group)
{
	char word[4][9];

	*device = strtoul(line, NULL, 10);
	if (sscanf(line, "%*s %*s %8s%8s%8s%8s", word[0], word[1], word[2], word[3]) != 4)
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(word); i++)
		group->s6_addr32[i] = htonl(strtoul(word[i], NULL, 16));
	return !IN6_IS_ADDR_MC_NODELOCAL(group);
}

void inventory_groups(int netns, u32 ifindex,
		      void (*take)(void *data, const struct in6_addr *group), void *data)
{
	static const struct {
		const char *path;
		bool (*read)(const char *line, u32 *device, struct in6_addr *group);
	} tables[] = {
		{ "/proc/thread-self/net/igmp", read_ipv4 },
		{ "/proc/thread-self/net/igmp6", read_ipv6 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(tables); i++) {
		FILE *table = open_table(netns, tables[i].path);
		struct in6_addr group;
		char line[LINE_SIZE];
		u32 device = 0;

		if (!table)
			continue;
		while (fgets(line, sizeof(line), table)) {
			if (tables[i].read(line, &device, &group) && device == ifindex)
				take(data, &group);
		}
		fclose(table);
	}
}
