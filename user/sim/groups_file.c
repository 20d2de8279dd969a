// SPDX-License-Identifier: GPL-2.0
/* groups-file: on each line a source and its members. */
#include "sim/workload.h"
#include "util/text.h"

#define FILE_BYTES_MAX (512 << 20)
#define FILE_MEMBERS_MAX 100000000

/* No name holds a quote, so those that spreadsheets put around fields can part them too. */
#define SEPARATORS " \t,;\"'"

static int read_hosts(const struct topo *topo, char *first, char **rest, bool may_be_heading,
		      struct sim_group *group, struct error *err)
{
	struct hosts *members = &group->members;

	if (hosts_append(topo, first, members, err))
		return may_be_heading ?
			       fail(err,
				    "\"%.64s\" is none of the hosts %s to %s; if this line is a heading, put # before it",
				    first, topo->name[0], topo->name[topo->hosts - 1]) :
			       -1;
	if (members->count != 1)
		return fail(err, "the source cannot be %s; name one host", first);
	group->source = members->id[0];
	members->count = 0;

	for (char *item; (item = strtok_r(NULL, SEPARATORS, rest));) {
		if (hosts_append(topo, item, members, err))
			return -1;
	}
	if (!members->count)
		return fail(err, "%s has no members; list them after it", first);
	hosts_sort(members);
	return 0;
}

static int read_line(struct workload *workload, char *line, u64 *members, struct error *err)
{
	struct sim_group group = {};
	char *first, *rest;

	*strchrnul(line, '#') = '\0';
	first = strtok_r(line, SEPARATORS, &rest);
	if (!first || strncmp(first, "sep=", 4) == 0) /* Excel's hint */
		return 0;
	if (read_hosts(workload->topo, first, &rest, !workload->groups, &group, err)) {
		hosts_free(&group.members);
		return -1;
	}
	APPEND(workload->listed, workload->groups, group);
	*members += group.members.count;
	if (workload->groups > WORKLOAD_GROUPS_MAX || *members > FILE_MEMBERS_MAX)
		return fail(err, "over %d groups or %d members in all; split the file",
			    WORKLOAD_GROUPS_MAX, FILE_MEMBERS_MAX);
	return 0;
}

int groups_file_read(struct workload *workload, const char *path, struct error *err)
{
	char *text = text_read(path, FILE_BYTES_MAX, err);
	u32 number = 0;
	u64 members = 0;
	int ret = 0;

	if (!text)
		return -1;
	for (char *rest = text; rest && !ret; number++)
		ret = read_line(workload, strsep(&rest, "\n"), &members, err);
	free(text);
	if (ret)
		return fail_within(err, "%s: line %u", path, number);
	if (!workload->groups)
		return fail(err, "%s has no groups; write lines of SOURCE MEMBER MEMBER ...", path);
	workload->mean_size = (double)members / workload->groups;
	return 0;
}
