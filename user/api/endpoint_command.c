// SPDX-License-Identifier: GPL-2.0
#include "api/endpoint_command.h"

#include <arpa/inet.h>
#include <net/if.h>

#include "api/machine.h"
#include "srmcast/wire.h"
#include "util/prefix.h"

struct words {
	const char *name[ENDPOINT_KINDS];
	const char *host;
	struct prefix address, address6;
	u32 tenant;
	u32 broadcast;
};

#define ENDPOINT(field) offsetof(struct words, field)

static int parse_prefix(const struct keyword *keyword, const char *text, void *field,
			struct error *err)
{
	if (!prefix_parse(keyword->min, text, field))
		return fail_usage(err, "%s cannot be \"%.64s\"; give one such as %s", keyword->name,
				  text, keyword->min == AF_INET ? "192.168.7.2/24" : "fd00::2/64");
	return 0;
}

static const struct keyword which_keywords[] = {
	{ "dev", "IFNAME", "the host's end of a container's veth, or a VM's tap", keyword_key_name,
	  ENDPOINT(name[ENDPOINT_DEV]), 0, IFNAMSIZ - 1 },
	{ "netns", "NAME",
	  "a namespace of `ip netns`, which gets the interface " MACHINE_APP_IFNAME,
	  keyword_key_name, ENDPOINT(name[ENDPOINT_NETNS]) },
	{ "bridge", "IFNAME", "every port that a bridge has, now and later", keyword_key_name,
	  ENDPOINT(name[ENDPOINT_BRIDGE]), 0, IFNAMSIZ - 1 },
	{ "host", "NAME", "where it is; a lab needs it (this machine)", keyword_key_name,
	  ENDPOINT(host) },
	{},
};

static const struct keyword add_keywords[] = {
	{ "tenant", "T", "whose it is; 0 is that of the hosts' own applications", keyword_u32,
	  ENDPOINT(tenant), 0, SRM_TENANT_MAX, true },
	{ "address", "A/N", "the IPv4 address of a namespace's interface (the namespace's own)",
	  parse_prefix, ENDPOINT(address), AF_INET },
	{ "address6", "A/N", "its IPv6 address", parse_prefix, ENDPOINT(address6), AF_INET6 },
	{ "broadcast", "off|on", "carry its broadcasts too: ARP, DHCP (off)", keyword_choice,
	  ENDPOINT(broadcast) },
	{},
};

void endpoint_command_help(FILE *out)
{
	fputs("Usage: mcastctl endpoint add dev|bridge IFNAME tenant T [broadcast on] [host NAME]\n"
	      "       mcastctl endpoint add netns NAME tenant T [address A/N] [address6 A/N] ...\n"
	      "       mcastctl endpoint del dev|bridge|netns NAME [host NAME]\n"
	      "       mcastctl endpoint show\n\n",
	      out);
	keywords_help(out, which_keywords);
	keywords_help(out, add_keywords);
}

static int take_words(const struct words *words, struct endpoint_command *command,
		      struct error *err)
{
	struct endpoint *endpoint = &command->endpoint;
	u32 names = 0;

	command->host = words->host;
	*endpoint = (struct endpoint){ .tenant = words->tenant,
				       .broadcast = words->broadcast,
				       .address = words->address,
				       .address6 = words->address6 };
	for (enum endpoint_kind kind = 0; kind < ENDPOINT_KINDS; kind++)
		names += words->name[kind] &&
			 endpoint_set_key(endpoint, endpoint_kind_name(kind), words->name[kind]);
	if (names != 1)
		return fail_usage(err, "give either dev IFNAME or netns NAME or bridge IFNAME");
	if (endpoint->kind != ENDPOINT_NETNS && (words->address.family || words->address6.family))
		return fail_usage(err, "only a netns takes an address; set it in the container");
	return 0;
}

int endpoint_command_parse(struct args *args, struct endpoint_command *command, struct error *err)
{
	struct words words = {};
	struct keyword_set sets[] = { { which_keywords, &words }, { add_keywords, &words } };

	*command = (struct endpoint_command){ ENDPOINT_SHOW };
	if (!args->count || args_take(args, "show"))
		return args_end(args, err);
	if (args_take(args, "add"))
		command->verb = ENDPOINT_ADD;
	else if (args_take(args, "del"))
		command->verb = ENDPOINT_DEL;
	else
		return fail_usage(err, "endpoint has no verb \"%.64s\"; use add, del or show",
				  args->word[0]);
	if (keywords_parse(args, sets, command->verb == ENDPOINT_ADD ? 2 : 1, err))
		return -1;
	return take_words(&words, command, err);
}
