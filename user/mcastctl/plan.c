// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/plan.h"

#include "api/report.h"
#include "scheme/planning.h"
#include "util/group_id.h"

struct plan_options {
	const char *source;
	const char *members;
	const char *group;
	u32 table_size;
	struct encoding encoding;
	plan_reporter_t report;
};

#define FIELD(name) offsetof(struct plan_options, name)

static const struct keyword keywords[] = {
	{ "source", "HOST", "who sends", keyword_text, FIELD(source), .required = true },
	{ "members", "HOSTS", "who receives: h4,h14,h20-h29 or all", keyword_text, FIELD(members),
	  .required = true },
	{ "group", "ADDRESS", "the group, whose hash picks among equal paths (239.1.1.1)",
	  keyword_text, FIELD(group) },
	{ "table-size", "N", "entries a switch may hold (10000)", keyword_u32, FIELD(table_size), 0,
	  TABLE_SIZE_MAX },
	{},
};

static void help(FILE *out)
{
	fputs("Usage: mcastctl plan TOPOLOGY source HOST members HOSTS [table-size N] [ENCODING]\n\n"
	      "Show what a packet would cost. This needs no root and no lab.\n\n",
	      out);
	keywords_help(out, keywords);
	keywords_help(out, underlay_keywords);
	fputs("\nENCODING:\n", out);
	keywords_help(out, encoding_keywords);
	fputs("\nTOPOLOGY:\n", out);
	topo_help(out);
}

static json_t *report_cost(const struct topo *topo UNUSED, struct planner *planner,
			   const struct plan_request *request, const struct plan *plan)
{
	json_t *report = json_object();

	report_plan(report, plan);
	if (request->encoding->scheme == SCHEME_AUTO)
		json_object_set_new(report, "alternatives", report_alternatives(planner, request));
	return report;
}

static int plan_on(const struct topo *topo, const struct plan_options *options,
		   const struct plan_request *request, json_t **result, struct error *err)
{
	struct planning planning;
	struct plan plan;
	int outcome;

	if (planning_init(&planning, topo, options->table_size, err))
		return -1;
	outcome = planner_plan(planning.planner, request, &plan, err);
	if (!outcome) {
		*result = options->report(topo, planning.planner, request, &plan);
		plan_free(&plan);
	}
	planning_free(&planning);
	return outcome;
}

static int plan_with(const struct topo *topo, const struct plan_options *options, json_t **result,
		     struct error *err)
{
	struct hosts source = {}, members = {};
	struct group_id group = {};
	int outcome = -1;

	if (group_address_parse(options->group, &group.address, err) ||
	    hosts_parse(topo, options->source, &source, err) ||
	    hosts_parse(topo, options->members, &members, err))
		goto out;
	if (source.count != 1) {
		error_set(err, EXIT_USAGE, 0, "a plan has one source; name one host");
		goto out;
	}
	outcome = plan_on(topo, options,
			  &(struct plan_request){ .source = source.id[0],
						  .members = &members,
						  .encoding = &options->encoding,
						  .seed = group_id_seed(&group, source.id[0]) },
			  result, err);
out:
	hosts_free(&members);
	hosts_free(&source);
	return outcome;
}

int plan_offline(struct topo *topo, struct args *args, const struct keyword_set *more,
		 plan_reporter_t report, json_t **result, struct error *err)
{
	struct plan_options options = { .group = "239.1.1.1",
					.table_size = TABLE_SIZE_DEFAULT,
					.encoding = encoding_default,
					.report = report };
	struct keyword_set sets[4] = { { keywords, &options },
				       { underlay_keywords, topo },
				       { encoding_keywords, &options.encoding } };

	if (more)
		sets[3] = *more;
	if (keywords_parse(args, sets, more ? 4 : 3, err))
		return -1;
	return plan_with(topo, &options, result, err);
}

static int run(const struct session *session UNUSED, struct args *args, json_t **result,
	       struct error *err)
{
	struct topo *topo = topo_parse(args, err);
	int outcome = topo ? plan_offline(topo, args, NULL, report_cost, result, err) : -1;

	topo_free(topo);
	return outcome;
}

const struct object plan_object = { "plan", "what one source's packet would cost, with no lab",
				    help, run };
