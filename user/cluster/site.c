// SPDX-License-Identifier: GPL-2.0
#include "cluster/site.h"

#include <arpa/inet.h>

#include "scheme/encoding.h"

struct machine_site {
	struct site site; /* first, so that each is the other's address */
	struct site_node node[2];
	struct site_port place[2 * SRM_PORTS_MAX];

	struct topo topo;
	char *name[2];
	u32 first_port[3];
	struct topo_port port[2 * SRM_PORTS_MAX];
};

static void make_topo(struct machine_site *own, const struct machine_config *config, u32 ports)
{
	own->topo = (struct topo){ .hosts = config->dev ? 1 : 0,
				   .nodes = 2,
				   .name = own->name,
				   .first_port = own->first_port,
				   .port = own->port };
	own->name[0] = xasprintf("%s", config->name);
	own->name[1] = "the network";
	own->first_port[1] = ports;
	own->first_port[2] = 2 * ports;
	for (u32 port = 0; port < ports; port++) {
		own->port[port] = (struct topo_port){ .peer = 1, .peer_port = port };
		own->port[ports + port] = (struct topo_port){ .peer = 0, .peer_port = port };
	}
}

static void place_devices(struct site *site, const struct devices *devices)
{
	site->node[0].app_ifindex = devices->app_ifindex;
	site->node[0].hook_ifindex = devices->stub_ifindex;
	site->node[0].entry_ifindex = devices->entry_ifindex;
	for (u32 port = 0; port < devices->ports; port++) {
		site->port[port].ifindex = devices->port[port].ifindex;
		memcpy(site->port[port].mac, devices->port[port].mac, ETH_ALEN);
	}
}

struct site *machine_site_new(const struct devices *devices, const struct machine_config *config)
{
	struct machine_site *own = xcalloc(1, sizeof(*own));

	make_topo(own, config, devices->ports);
	own->site = (struct site){
		.topo = &own->topo, .node = own->node, .port = own->place, .machine = true
	};
	own->node[0].netns = devices->netns;
	inet_pton(AF_INET, config->address, &own->node[0].ipv4);
	own->node[1].netns = -1;
	place_devices(&own->site, devices);
	return &own->site;
}

int machine_mend(struct site *site, struct devices *devices, const struct machine_config *config,
		 mend_handler_t handler, void *data, struct error *err)
{
	int result = devices_mend(config, devices, handler, data, err);

	place_devices(site, devices);
	return result;
}

void machine_site_free(struct site *site)
{
	if (site)
		free(site->topo->name[0]);
	free(site);
}

struct dataplane_config machine_dataplane_config(const struct machine_config *config)
{
	return (struct dataplane_config){ .datapath = config->datapath,
					  .inserter = config->inserter,
					  .table_size = TABLE_SIZE_DEFAULT,
					  .map_size = CLUSTER_MAP_SIZE,
					  .carry = config->carry,
					  .native = config->native };
}
