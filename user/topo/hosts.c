// SPDX-License-Identifier: GPL-2.0
#include "topo/hosts.h"

#include <strings.h>

#define SEPARATORS ", \t\n"

void hosts_sort(struct hosts *hosts)
{
	u32 count = 0;

	if (!hosts->count)
		return;
	qsort(hosts->id, hosts->count, sizeof(*hosts->id), compare_u32);
	for (u32 i = 0; i < hosts->count; i++) {
		if (!count || hosts->id[count - 1] != hosts->id[i])
			hosts->id[count++] = hosts->id[i];
	}
	hosts->count = count;
}

/* Names may hold dashes too, so try each one. */
static bool find_range(const struct topo *topo, char *item, u32 *first, u32 *last)
{
	for (char *dash = strchr(item, '-'); dash; dash = strchr(dash + 1, '-')) {
		*dash = '\0';
		*first = topo_find(topo, item);
		*dash = '-';
		*last = topo_find(topo, dash + 1);
		if (*first != NO_NODE && *last != NO_NODE)
			return true;
	}
	return false;
}

int hosts_append(const struct topo *topo, char *item, struct hosts *hosts, struct error *err)
{
	u32 first = topo_find(topo, item), last = first;

	if (first == NO_NODE && strcasecmp(item, "all") == 0) {
		first = 0;
		last = topo->hosts - 1;
	} else if (first == NO_NODE && !find_range(topo, item, &first, &last)) {
		return fail(err, "unknown host \"%.64s\"; the hosts are %s to %s", item,
			    topo->name[0], topo->name[topo->hosts - 1]);
	}
	if (!topo_is_host(topo, MAX(first, last)))
		return fail(err, "%s is a switch; the hosts are %s to %s",
			    topo->name[MAX(first, last)], topo->name[0],
			    topo->name[topo->hosts - 1]);
	if (first > last)
		return fail_usage(err, "the range %s runs backwards; write %s-%s", item,
				  topo->name[last], topo->name[first]);

	/* Repeats must not pile up without bound. */
	if (hosts->count > 2 * topo->hosts)
		hosts_sort(hosts);
	for (u32 host = first; host <= last; host++)
		APPEND(hosts->id, hosts->count, host);
	return 0;
}

int hosts_parse(const struct topo *topo, const char *text, struct hosts *hosts, struct error *err)
{
	char *list = xasprintf("%s", text), *rest;
	int ret = 0;

	*hosts = (struct hosts){};
	for (char *item = strtok_r(list, SEPARATORS, &rest); item && !ret;
	     item = strtok_r(NULL, SEPARATORS, &rest))
		ret = hosts_append(topo, item, hosts, err);
	free(list);
	if (!ret && !hosts->count)
		ret = fail_usage(err, "the list of hosts is empty; name some, or write all");
	if (ret)
		hosts_free(hosts);
	else
		hosts_sort(hosts);
	return ret;
}

bool hosts_has(const struct hosts *hosts, u32 host)
{
	return hosts->count && bsearch(&host, hosts->id, hosts->count, sizeof(host), compare_u32);
}

bool hosts_equal(const struct hosts *a, const struct hosts *b)
{
	return a->count == b->count &&
	       (!a->count || memcmp(a->id, b->id, a->count * sizeof(u32)) == 0);
}

bool hosts_set(struct hosts *hosts, u32 host, bool member)
{
	u32 at = hosts->count;

	if (hosts_has(hosts, host) == member)
		return false;
	while (at && hosts->id[at - 1] >= host)
		at--;
	if (!member) {
		memmove(hosts->id + at, hosts->id + at + 1, (--hosts->count - at) * sizeof(u32));
		return true;
	}
	hosts->id = xreallocarray(hosts->id, hosts->count + 1, sizeof(u32));
	memmove(hosts->id + at + 1, hosts->id + at, (hosts->count++ - at) * sizeof(u32));
	hosts->id[at] = host;
	return true;
}

struct hosts hosts_copy(const struct hosts *hosts)
{
	return (struct hosts){ hosts->count, xmemdup(hosts->id, hosts->count * sizeof(u32)) };
}

struct hosts hosts_union(const struct hosts *a, const struct hosts *b)
{
	struct hosts both = { .id = xcalloc(a->count + b->count, sizeof(u32)) };

	for (u32 i = 0, j = 0; i < a->count || j < b->count;) {
		u32 x = i < a->count ? a->id[i] : NO_NODE, y = j < b->count ? b->id[j] : NO_NODE;

		both.id[both.count++] = MIN(x, y);
		i += x <= y;
		j += y <= x;
	}
	return both;
}

struct hosts hosts_without(const struct hosts *a, const struct hosts *b)
{
	struct hosts rest = { .id = xcalloc(a->count, sizeof(u32)) };

	for (u32 i = 0; i < a->count; i++) {
		if (!hosts_has(b, a->id[i]))
			rest.id[rest.count++] = a->id[i];
	}
	return rest;
}

void hosts_free(struct hosts *hosts)
{
	free(hosts->id);
	*hosts = (struct hosts){};
}
