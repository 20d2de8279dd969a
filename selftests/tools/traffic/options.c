// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <err.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "traffic.h"

static const char usage[] =
	"Usage: traffic FABRIC [OPTION]... FLOW...\n"
	"FLOW: group ADDRESS from HOST [to HOSTS] [maybe HOSTS] [not HOSTS]\n"
	"  ADDRESS     a group, or a broadcast address\n"
	"  to          these join, and must get each datagram once\n"
	"  maybe       these join, and must get none twice\n"
	"  not         these join, and must get nothing\n"
	"  HOSTS       h4,h7-h9, or rest: every hN that the flow has not named yet\n"
	"OPTION:\n"
	"  count N     sends of each size (10)\n"
	"  size LIST   payload bytes, such as 0,1400-1473 (100)\n"
	"  burst N     sends before waiting for the receivers (1)\n"
	"  rate N      sends a second, with no wait for the receivers until the end\n"
	"  delay MS    between joining and sending\n"
	"  ordered     no datagram may come before an earlier one\n"
	"  segments N  each send is N datagrams, by UDP_SEGMENT\n"
	"  ttl N       which must arrive unchanged (1)\n"
	"  tos N       DSCP and ECN, which must arrive unchanged (0)\n"
	"  marked N    what they must arrive as instead\n"
	"  priority N  the sender's SO_PRIORITY\n"
	"  df          the sender does not fragment, and forbids it\n"
	"  no-df       it never sets DF\n"
	"  stamps      each send must yield one transmit time stamp\n"
	"  port N      of the first flow; the others follow (5000)\n"
	"  patience MS how long nothing may arrive before a datagram is lost (10000)\n"
	"  dev NAME    name the interface, which is otherwise left to the kernel\n"
	"  ssm         join the flow's source only\n"
	"  answer      receivers answer each datagram by unicast, over IPv4 by dev\n"
	"  warm-up     first send probes until every \"to\" has had one\n"
	"  stream      print \"ready\" after the first burst, and go on until SIGTERM";

static unsigned int number(const char *text, unsigned int max)
{
	char *end;
	unsigned long value = strtoul(text, &end, 10);

	if (end == text || *end || value > max)
		errx(EXIT_USAGE, "\"%s\" is no number up to %u", text, max);
	return value;
}

static void *resize(void *array, size_t count, size_t size)
{
	array = reallocarray(array, count, size);
	if (!array)
		err(EXIT_USAGE, "cannot allocate");
	return array;
}

static void parse_sizes(struct run *run, char *list)
{
	run->sizes = 0;
	for (char *item; (item = strsep(&list, ","));) {
		unsigned int first = number(strsep(&item, "-"), PAYLOAD_MAX);
		unsigned int last = item ? number(item, PAYLOAD_MAX) : first;

		if (last < first || run->sizes + last - first >= SIZES_MAX)
			errx(EXIT_USAGE, "give 1 to %d sizes", SIZES_MAX);
		while (first <= last)
			run->size[run->sizes++] = first++;
	}
}

static void add_flow(struct run *run, const char *name)
{
	struct flow flow = { .name = name };

	if (inet_pton(AF_INET, name, &flow.group.v4.sin_addr) == 1)
		flow.group.any.sa_family = AF_INET;
	else if (inet_pton(AF_INET6, name, &flow.group.v6.sin6_addr) == 1)
		flow.group.any.sa_family = AF_INET6;
	else
		errx(EXIT_USAGE, "\"%s\" is no address", name);
	run->flow = resize(run->flow, run->flows + 1, sizeof(flow));
	run->flow[run->flows++] = flow;
}

/* A host keeps the first role that its flow gives it. */
static void add_receiver(struct run *run, const char *host, enum role role)
{
	unsigned int flow = run->flows - 1;

	for (unsigned int i = run->receivers; i-- && run->receiver[i].flow == flow;) {
		if (strcmp(run->receiver[i].host, host) == 0)
			return;
	}
	run->receiver = resize(run->receiver, run->receivers + 1, sizeof(*run->receiver));
	run->receiver[run->receivers++] = (struct receiver){ strdup(host), flow, role };
}

static void add_rest(struct run *run, enum role role)
{
	char pattern[128];
	int folder = snprintf(pattern, sizeof(pattern), "/run/netns/%.64s-h[0-9]*", run->fabric) -
		     (int)strlen("h[0-9]*");
	glob_t found;

	if (glob(pattern, 0, NULL, &found))
		errx(EXIT_USAGE, "there is no %s", pattern);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		if (strcmp(found.gl_pathv[i] + folder, run->flow[run->flows - 1].source) != 0)
			add_receiver(run, found.gl_pathv[i] + folder, role);
	}
	globfree(&found);
}

static void add_hosts(struct run *run, char *list, enum role role)
{
	if (!run->flows || !run->flow[run->flows - 1].source)
		errx(EXIT_USAGE, "write group ADDRESS from HOST before %s", list);
	for (char *item; (item = strsep(&list, ","));) {
		char *last = strstr(item, "-h"), host[16];

		if (strcmp(item, "rest") == 0) {
			add_rest(run, role);
		} else if (item[0] == 'h' && last) {
			*last = 0;
			for (unsigned int n = number(item + 1, 9999); n <= number(last + 2, 9999);
			     n++) {
				snprintf(host, sizeof(host), "h%u", n);
				add_receiver(run, host, role);
			}
		} else if (*item) {
			add_receiver(run, item, role);
		}
	}
}

static bool parse_flag(struct run *run, const char *key)
{
	if (strcmp(key, "ssm") == 0)
		run->ssm = true;
	else if (strcmp(key, "answer") == 0)
		run->answer = true;
	else if (strcmp(key, "warm-up") == 0)
		run->warm_up = true;
	else if (strcmp(key, "stream") == 0)
		run->stream = true;
	else if (strcmp(key, "ordered") == 0)
		run->ordered = true;
	else if (strcmp(key, "df") == 0)
		run->df = true;
	else if (strcmp(key, "no-df") == 0)
		run->no_df = true;
	else if (strcmp(key, "stamps") == 0)
		run->stamps = true;
	else
		return false;
	return true;
}

static void parse_pair(struct run *run, const char *key, char *value)
{
	if (strcmp(key, "group") == 0)
		add_flow(run, value);
	else if (strcmp(key, "from") == 0 && run->flows)
		run->flow[run->flows - 1].source = value;
	else if (strcmp(key, "to") == 0)
		add_hosts(run, value, ROLE_TO);
	else if (strcmp(key, "maybe") == 0)
		add_hosts(run, value, ROLE_MAYBE);
	else if (strcmp(key, "not") == 0)
		add_hosts(run, value, ROLE_NOT);
	else if (strcmp(key, "count") == 0)
		run->count = number(value, DATAGRAMS_MAX);
	else if (strcmp(key, "size") == 0)
		parse_sizes(run, value);
	else if (strcmp(key, "burst") == 0)
		run->burst = number(value, 1024) ?: 1;
	else if (strcmp(key, "rate") == 0)
		run->rate = number(value, 100000000);
	else if (strcmp(key, "delay") == 0)
		run->delay_ms = number(value, 600000);
	else if (strcmp(key, "segments") == 0)
		run->segments = number(value, 64) ?: 1;
	else if (strcmp(key, "ttl") == 0)
		run->ttl = number(value, 255);
	else if (strcmp(key, "tos") == 0)
		run->tos = number(value, 255);
	else if (strcmp(key, "marked") == 0)
		run->tos_received = (int)number(value, 255);
	else if (strcmp(key, "priority") == 0)
		run->priority = number(value, INT_MAX);
	else if (strcmp(key, "port") == 0)
		run->port = number(value, 65535);
	else if (strcmp(key, "patience") == 0)
		run->patience_ms = number(value, 600000);
	else if (strcmp(key, "dev") == 0)
		run->device = value;
	else
		errx(EXIT_USAGE, "\"%s\" is unknown\n%s", key, usage);
}

void options_parse(struct run *run, char **word)
{
	*run = (struct run){ .size = { 100 },
			     .sizes = 1,
			     .count = 10,
			     .burst = 1,
			     .segments = 1,
			     .port = 5000,
			     .tos_received = -1,
			     .patience_ms = 10000 };
	run->fabric = *word;
	while (*word && *++word) {
		if (parse_flag(run, *word))
			continue;
		if (!word[1])
			errx(EXIT_USAGE, "\"%s\" needs a value\n%s", *word, usage);
		parse_pair(run, word[0], word[1]);
		word++;
	}
	if (!run->flows)
		errx(EXIT_USAGE, "there is no flow\n%s", usage);
	for (unsigned int i = 0; i < run->flows; i++) {
		if (!run->flow[i].source)
			errx(EXIT_USAGE, "group %s lacks from HOST", run->flow[i].name);
	}
}
