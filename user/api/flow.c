// SPDX-License-Identifier: GPL-2.0
#include "api/flow.h"

#include "api/report.h"
#include "scheme/walk.h"

static const struct keyword keywords[] = {
	{ "source", "HOST", "who sends (the group's first source, or this machine)", keyword_text,
	  offsetof(struct flow_name, source) },
	{ "tenant", "T", "whose group it is (0)", keyword_u32,
	  offsetof(struct flow_name, group.tenant), 0, SRM_TENANT_MAX },
	{},
};

int flow_parse(struct args *args, struct flow_name *name, const struct keyword_set *more,
	       struct error *err)
{
	struct keyword_set sets[2] = { { keywords, name } };
	const char *address = args_next(args);

	*name = (struct flow_name){};
	if (!address)
		return fail_usage(err, "the group is missing; give its address, such as 239.1.1.1");
	if (more)
		sets[1] = *more;
	return group_address_parse(address, &name->group.address, err) ?:
		       keywords_parse(args, sets, more ? 2 : 1, err);
}

void flow_help(FILE *out)
{
	keywords_help(out, keywords);
}

struct hops {
	struct walk_hop *hop;
	u32 count;
};

static void add_hop(void *data, const struct walk_hop *hop)
{
	struct hops *hops = data;

	APPEND(hops->hop, hops->count, *hop);
}

/* A walk tells of a hop before those that follow from it, so one pass backwards finds them all. */
static bool *find_useful(const struct topo *topo, const struct hops *hops,
			 const struct hosts *members)
{
	u32 *leads_on = xcalloc(topo->nodes, sizeof(*leads_on)); /* in which copy, plus 1 */
	bool *useful = xcalloc(hops->count, sizeof(*useful));

	for (u32 i = hops->count; i--;) {
		const struct walk_hop *hop = &hops->hop[i];
		u32 to = topo_port(topo, hop->node, hop->port)->peer;

		useful[i] = leads_on[to] == hop->copy + 1 || hosts_has(members, to);
		if (useful[i])
			leads_on[hop->node] = hop->copy + 1;
	}
	free(leads_on);
	return useful;
}

json_t *flow_report(const struct topo *topo, struct planner *planner, const struct plan *plan,
		    const struct hosts *members)
{
	struct plan walked = *plan;
	json_t *rows = json_array();
	struct hops hops = {};
	bool *useful;

	walk_plan(planner, &walked, members, &(struct walk_observer){ add_hop, NULL, &hops });
	useful = find_useful(topo, &hops, members);
	for (u32 i = 0; i < hops.count; i++) {
		const struct walk_hop *hop = &hops.hop[i];
		u32 to = topo_port(topo, hop->node, hop->port)->peer;

		json_array_append_new(rows,
				      json_pack("{ss si ss si sb}", "from", topo->name[hop->node],
						"port", hop->port, "to", topo->name[to],
						"header_bytes", hop->length, "extra", !useful[i]));
	}
	free(useful);
	free(hops.hop);
	return json_pack("{ss ss so so}", "source", topo->name[plan->source], "scheme",
			 scheme_name(plan->scheme), "members", report_hosts(topo, members), "hops",
			 rows);
}

int flow_has_no_receiver(const json_t *flow, struct error *err)
{
	return fail(err, "%s has no member but its source, %s; join another host",
		    text_at(flow, "group"), text_at(flow, "source"));
}
