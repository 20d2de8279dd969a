// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/network.h"

#include <arpa/inet.h>
#include <sys/resource.h>

#include "mcastctl/bench/common.h"
#include "api/protocol.h"
#include "scheme/encoding.h"

/* 239.64.0.0/10, where no two groups share an Ethernet address. */
#define GROUPS_FIRST 0xef400000U
#define GROUPS_END 0xef800000U
#define GROUPS_PER_REQUEST 10000
#define MAP_SIZE_MAX 16000000

static int lab_build(struct network *network, struct error *err)
{
	if (own_lab_up(&network->own, network->topo, &network->lab.config, err))
		return -1;
	return lab_open(&network->lab, err);
}

/* To be freed. */
static char *host_names(const struct topo *topo, const struct hosts *hosts)
{
	char *text = xcalloc(hosts->count + 1, TOPO_NAME_MAX + 1), *end = text;

	for (u32 i = 0; i < hosts->count; i++)
		end += sprintf(end, "%s%s", i ? "," : "", topo->name[hosts->id[i]]);
	return text;
}

static int request_groups(const struct network *network, const struct block *block, u32 first,
			  u32 count, struct error *err)
{
	char *members = host_names(network->topo, &block->members);
	struct addition {
		char *word[9];
		char address[INET_ADDRSTRLEN];
	} *add = xcalloc(count, sizeof(*add));
	struct args *command = xcalloc(count, sizeof(*command));
	json_t *reply;
	long blamed;
	int result;

	for (u32 i = 0; i < count; i++) {
		add[i] = (struct addition){ { "group", "add", add[i].address, "members", members,
					      "source", network->topo->name[SENDER], "scheme",
					      (char *)scheme_name(block->scheme) } };
		inet_ntop(AF_INET, &(u32){ htonl(first + i) }, add[i].address, INET_ADDRSTRLEN);
		command[i] = (struct args){ ARRAY_SIZE(add[i].word), add[i].word };
	}
	result = control_call(network->own.fabric, command, count, &reply, &blamed, err);
	json_decref(reply);
	free(command);
	free(add);
	free(members);
	return result;
}

static int lab_add_groups(struct network *network, const struct block *block, struct error *err)
{
	for (u32 done = 0; done < block->count; done += GROUPS_PER_REQUEST) {
		if (interrupts_check(err) ||
		    request_groups(network, block, block->first + done,
				   MIN(block->count - done, GROUPS_PER_REQUEST), err))
			return -1;
	}
	return 0;
}

const struct carrier carrier_lab = { "lab", lab_build, lab_add_groups };

static void span_hosts(struct network *network)
{
	struct tree_builder *builder = tree_builder_new(network->topo);
	struct hosts all = {};

	for (u32 host = 0; host < network->topo->hosts; host++)
		APPEND(all.id, all.count, host);
	tree_build(builder, SENDER, &all, 0, NULL, &network->tree);
	hosts_free(&all);
	tree_builder_free(builder);
}

/* Each namespace and each socket takes a descriptor. */
static void allow_all_files(void)
{
	struct rlimit files;

	if (!getrlimit(RLIMIT_NOFILE, &files))
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max });
}

struct network *networks_get(struct networks *networks, const struct carrier *carrier, u32 k,
			     u32 datapath, struct error *err)
{
	struct lab_config config = lab_config_default;
	struct network *network;
	struct topo *topo;

	for (u32 i = 0; i < networks->count; i++) {
		network = networks->network[i];
		if (network->carrier == carrier && network->k == k && network->datapath == datapath)
			return network;
	}
	topo = interrupts_check(err) ? NULL : fat_tree(k, err);
	if (!topo)
		return NULL;
	network = xcalloc(1, sizeof(*network));
	*network = (struct network){ carrier, k, datapath, topo, .next_group = GROUPS_FIRST };
	APPEND(networks->network, networks->count, network);

	allow_all_files();
	config.dataplane.map_size =
		MAX(config.dataplane.map_size, MIN(networks->memberships, MAP_SIZE_MAX));
	config.dataplane.datapath = datapath;
	lab_init(&network->lab, network->own.fabric, topo, &config);
	span_hosts(network);
	return carrier->build(network, err) ? NULL : network;
}

void networks_free(struct networks *networks)
{
	for (u32 i = 0; i < networks->count; i++) {
		struct network *network = networks->network[i];
		struct error err;

		lab_close(&network->lab);
		if (own_lab_down(&network->own, &err))
			fprintf(stderr, "mcastctl: %s\n", err.text);
		tree_free(&network->tree);
		topo_free(network->topo);
		free(network);
	}
	free(networks->network);
}

int network_add_groups(struct network *network, struct block *block, struct error *err)
{
	u32 size = 1;

	while (size < block->count)
		size *= 2;
	block->first = roundup(network->next_group, size);
	network->next_group = block->first + size;
	if (network->next_group > GROUPS_END)
		return fail_usage(err,
				  "that is too many groups for one run; compare fewer at once");
	return network->carrier->add_groups(network, block, err);
}
