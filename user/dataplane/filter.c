// SPDX-License-Identifier: GPL-2.0
#include "dataplane/filter.h"

#include <errno.h>
#include <net/if.h>
#include <unistd.h>

#include "dataplane/attach.h"
#include "netdev/tc.h"

/* Before the priorities that tc picks by itself, and with room for filters that must be first. */
#define TC_PRIORITY 0x534d
#define TC_HANDLE 1

/* Linux 6.6; older headers lack these. */
#define ATTACH_TCX_INGRESS ((enum bpf_attach_type)46)
#define ATTACH_TCX_EGRESS ((enum bpf_attach_type)47)
#define ATTACH_BEFORE (1U << 3)
#define TCX_PROGRAMS_MAX 64

static enum bpf_attach_type tcx_type(const struct filter *filter)
{
	return filter->point == BPF_TC_INGRESS ? ATTACH_TCX_INGRESS : ATTACH_TCX_EGRESS;
}

static struct bpf_tc_hook tc_hook(const struct filter *filter)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = filter->ifindex, .attach_point = filter->point);

	return hook;
}

static u32 tc_priority(const struct filter *filter)
{
	return filter->place == PLACE_BEFORE_INSERTER ? TC_PRIORITY - 1 : TC_PRIORITY;
}

const char *filter_hook_name(const struct filter *filter, char text[FILTER_HOOK_SIZE])
{
	char name[IF_NAMESIZE];

	snprintf(text, FILTER_HOOK_SIZE, "%s of %s",
		 filter->point == BPF_TC_INGRESS ? "ingress" : "egress",
		 if_indextoname(filter->ifindex, name) ?: "a device that is gone");
	return text;
}

/* The programs at a hook's tcx, by their ids. */
struct tcx {
	bool available;
	u32 first; /* or 0 */
	u32 ours;  /* or 0 */
};

static struct tcx read_tcx(const struct filter *filter)
{
	u32 id[TCX_PROGRAMS_MAX] = {}, count = ARRAY_SIZE(id), flags;
	struct tcx tcx = {};

	if (bpf_prog_query(filter->ifindex, tcx_type(filter), 0, &flags, id, &count))
		return tcx;
	tcx.available = true;
	tcx.first = id[0];
	for (u32 i = 0; !tcx.ours && i < count; i++) {
		if (program_is_ours(id[i]))
			tcx.ours = id[i];
	}
	return tcx;
}

static void detach_tcx(const struct filter *filter, u32 id)
{
	int program = id ? bpf_prog_get_fd_by_id(id) : -1;

	if (program < 0)
		return;
	bpf_prog_detach2(program, filter->ifindex, tcx_type(filter));
	close(program);
}

/* In the place of the program @old, or with 0 before all others. Returns 0 or a negative errno. */
static int attach_tcx(const struct filter *filter, u32 old)
{
	LIBBPF_OPTS(bpf_prog_attach_opts, options, .flags = old ? BPF_F_REPLACE : ATTACH_BEFORE,
		    .replace_prog_fd = old ? bpf_prog_get_fd_by_id(old) : 0);
	int error = bpf_prog_attach_opts(bpf_program__fd(filter->program), filter->ifindex,
					 tcx_type(filter), &options);

	if (options.replace_prog_fd > 0)
		close(options.replace_prog_fd);
	return error;
}

/* The qdisc stays: others may have come to use it. */
static void detach_classic(const struct filter *filter)
{
	LIBBPF_OPTS(bpf_tc_opts, options, .handle = TC_HANDLE, .priority = tc_priority(filter));
	struct bpf_tc_hook hook = tc_hook(filter);

	bpf_tc_detach(&hook, &options);
}

static int attach_classic(const struct filter *filter, struct error *err)
{
	LIBBPF_OPTS(bpf_tc_opts, options, .prog_fd = bpf_program__fd(filter->program),
		    .flags = BPF_TC_F_REPLACE, .handle = TC_HANDLE,
		    .priority = tc_priority(filter));
	struct bpf_tc_hook hook = tc_hook(filter);
	int error = bpf_tc_hook_create(&hook);
	char name[FILTER_HOOK_SIZE];

	/* That qdisc would take the filter, and run it at ingress. */
	if (error == -EEXIST && filter->point == BPF_TC_EGRESS &&
	    tc_has_ingress_qdisc(filter->ifindex))
		return fail(err,
			    "another's ingress qdisc is in the way at %s; replace it with clsact",
			    filter_hook_name(filter, name));
	if (!error || error == -EEXIST)
		error = bpf_tc_attach(&hook, &options);
	/* A deleted port is a link that stays down. */
	if (error && error != -ENODEV)
		return fail_errno(
			err, -error,
			"cannot attach a TC filter (CONFIG_NET_SCH_INGRESS, CONFIG_NET_CLS_BPF)");
	return 0;
}

bool filter_promote(const struct filter *filter)
{
	int error = read_tcx(filter).ours ? 0 : attach_tcx(filter, 0);

	if (!error)
		detach_classic(filter);
	return !error || error == -ENODEV;
}

int filter_attach(const struct filter *filter, struct error *err)
{
	struct tcx tcx = read_tcx(filter);
	char name[FILTER_HOOK_SIZE];
	struct error ignored;
	int error;

	if (!tcx.ours && (!tcx.available || filter->place != PLACE_FIRST))
		return attach_classic(filter, err);
	/* A program cannot be there twice, so a tc filter stands in while it moves. */
	if (filter->place == PLACE_FIRST && tcx.ours && tcx.ours != tcx.first) {
		attach_classic(filter, &ignored);
		detach_tcx(filter, tcx.ours);
		tcx.ours = 0;
	}
	error = tcx.ours == program_id(filter->program) ? 0 : attach_tcx(filter, tcx.ours);
	if (error && error != -ENODEV)
		return fail_errno(err, -error, "cannot attach a program at %s",
				  filter_hook_name(filter, name));
	detach_classic(filter);
	return 0;
}

void filter_detach(const struct filter *filter)
{
	detach_tcx(filter, read_tcx(filter).ours);
	detach_classic(filter);
}

static u32 classic_program_id(const struct filter *filter)
{
	LIBBPF_OPTS(bpf_tc_opts, options, .handle = TC_HANDLE, .priority = tc_priority(filter));
	struct bpf_tc_hook hook = tc_hook(filter);

	libbpf_set_print(NULL);
	return bpf_tc_query(&hook, &options) ? 0 : options.prog_id;
}

u32 filter_program_id(const struct filter *filter)
{
	/* In this order, as a thread may be promoting it. */
	return classic_program_id(filter) ?: read_tcx(filter).ours;
}

enum filter_state filter_state(const struct filter *filter)
{
	u32 id = program_id(filter->program);
	struct tcx tcx = read_tcx(filter);
	char name[IF_NAMESIZE];

	if (tcx.ours == id)
		return filter->place == PLACE_FIRST && tcx.first != id ? FILTER_OVERTAKEN :
									 FILTER_IN_PLACE;
	if (filter_program_id(filter) == id || !if_indextoname(filter->ifindex, name))
		return FILTER_IN_PLACE;
	return FILTER_MISSING;
}

bool filter_has_rival(const struct filter *filter, struct error *rival)
{
	struct tcx tcx = read_tcx(filter);
	struct bpf_prog_info info = {};
	char name[FILTER_HOOK_SIZE];
	struct tc_filter first;

	if (tcx.ours && tcx.ours == tcx.first)
		return false;
	if (tcx.first && program_info(tcx.first, &info)) {
		error_set(
			rival, 1, 0,
			"the tcx program %s (id %u) runs before ours at %s; if it takes every packet, remove it",
			info.name, info.id, filter_hook_name(filter, name));
		return true;
	}
	if (!tc_first_filter(filter->ifindex, filter->point == BPF_TC_EGRESS, &first) ||
	    first.priority >= TC_PRIORITY - 1)
		return false;
	error_set(
		rival, 1, 0,
		"the %s filter with pref %u runs before ours at %s; if it takes every packet, give it a pref above %d",
		first.kind, first.priority, filter_hook_name(filter, name), TC_PRIORITY);
	return true;
}
