// SPDX-License-Identifier: GPL-2.0
#include "dataplane/attach.h"

#include <errno.h>
#include <linux/if_link.h>
#include <unistd.h>

#include "util/netns.h"

/* Before the priorities that tc picks by itself, and with room for filters that must be first. */
#define TC_PRIORITY 0x534d
#define TC_HANDLE 1
#define ATTACH_TCX_INGRESS ((enum bpf_attach_type)46) /* Linux 6.6; older headers lack it */
#define TCX_PROGRAMS_MAX 64
#define PROGRAM_MAPS_MAX 64

static int print_warning(enum libbpf_print_level level, const char *format, va_list args)
{
	return level == LIBBPF_WARN ? vfprintf(stderr, format, args) : 0;
}

int programs_load(struct bpf_object *object, struct error *err)
{
	int error;

	libbpf_set_print(print_warning);
	error = bpf_object__load(object);
	libbpf_set_print(NULL);
	if (error)
		return fail_errno(err, -error,
				  "cannot load the BPF programs, which need Linux 6.1 or later");
	return 0;
}

/* Returns the program's descriptor, or -1. */
static int describe_program(u32 id, struct bpf_prog_info *info)
{
	int fd = bpf_prog_get_fd_by_id(id);
	u32 size = sizeof(*info);

	if (fd >= 0 && bpf_obj_get_info_by_fd(fd, info, &size)) {
		close(fd);
		return -1;
	}
	return fd;
}

static bool is_ours(const struct bpf_prog_info *info)
{
	return strncmp(info->name, "srm_", 4) == 0;
}

/* The descriptor of our program among a device's tcx ones, or -1. */
static int find_tcx(u32 ifindex, struct bpf_prog_info *info)
{
	u32 id[TCX_PROGRAMS_MAX], count = ARRAY_SIZE(id), flags;

	if (bpf_prog_query(ifindex, ATTACH_TCX_INGRESS, 0, &flags, id, &count))
		return -1;
	for (u32 i = 0; i < count; i++) {
		int fd;

		*info = (struct bpf_prog_info){};
		fd = describe_program(id[i], info);
		if (fd >= 0 && is_ours(info))
			return fd;
		if (fd >= 0)
			close(fd);
	}
	return -1;
}

static int replace_tcx(u32 ifindex, int old, const struct bpf_program *program, struct error *err)
{
	LIBBPF_OPTS(bpf_prog_attach_opts, options, .flags = BPF_F_REPLACE, .replace_prog_fd = old);
	int error = bpf_prog_attach_opts(bpf_program__fd(program), ifindex, ATTACH_TCX_INGRESS,
					 &options);

	close(old);
	return error ? fail_errno(err, -error, "cannot replace a tcx program") : 0;
}

/* The qdisc stays: others may have come to use it. */
static void detach_filter(u32 ifindex, enum bpf_tc_attach_point point)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex, .attach_point = point);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = TC_HANDLE, .priority = TC_PRIORITY);

	bpf_tc_detach(&hook, &filter);
}

bool promote_tc(u32 ifindex, const struct bpf_program *program)
{
	struct bpf_prog_info info;
	int present = find_tcx(ifindex, &info);

	if (present >= 0)
		close(present);
	else if (bpf_prog_attach(bpf_program__fd(program), ifindex, ATTACH_TCX_INGRESS, 0))
		return errno == ENODEV;
	detach_filter(ifindex, BPF_TC_INGRESS);
	return true;
}

int attach_tc(u32 ifindex, enum bpf_tc_attach_point point, const struct bpf_program *program,
	      struct error *err)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex, .attach_point = point);
	LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = bpf_program__fd(program),
		    .flags = BPF_TC_F_REPLACE, .handle = TC_HANDLE, .priority = TC_PRIORITY);
	struct bpf_prog_info info;
	int old = point == BPF_TC_INGRESS ? find_tcx(ifindex, &info) : -1, error;

	if (old >= 0)
		return replace_tcx(ifindex, old, program, err);
	error = bpf_tc_hook_create(&hook);
	if (!error || error == -EEXIST)
		error = bpf_tc_attach(&hook, &filter);
	/* A deleted port is a link that stays down. */
	if (error && error != -ENODEV)
		return fail_errno(
			err, -error,
			"cannot attach a TC filter (CONFIG_NET_SCH_INGRESS, CONFIG_NET_CLS_BPF)");
	return 0;
}

/* Put @program, or with -1 nothing, in the place of our XDP program or of none. */
static int replace_xdp(u32 ifindex, int program)
{
	LIBBPF_OPTS(bpf_xdp_attach_opts, options);
	LIBBPF_OPTS(bpf_xdp_query_opts, present);
	struct bpf_prog_info info = {};
	int error = bpf_xdp_query(ifindex, 0, &present), old;

	if (error || (!present.prog_id && program < 0))
		return error;
	if (!present.prog_id)
		return bpf_xdp_attach(ifindex, program,
				      XDP_FLAGS_DRV_MODE | XDP_FLAGS_UPDATE_IF_NOEXIST, NULL);
	old = describe_program(present.prog_id, &info);
	if (old < 0)
		return -errno;
	options.old_prog_fd = old;
	if (is_ours(&info))
		error = bpf_xdp_attach(ifindex, program, XDP_FLAGS_DRV_MODE, &options);
	close(old);
	return error;
}

int attach_xdp(u32 ifindex, const struct bpf_program *program, struct error *err)
{
	int error = replace_xdp(ifindex, bpf_program__fd(program));

	if (error && error != -ENODEV)
		return fail_errno(err, -error, "cannot attach XDP; use datapath tc");
	return 0;
}

void detach_xdp(u32 ifindex)
{
	replace_xdp(ifindex, -1);
}

void detach_tc(u32 ifindex, enum bpf_tc_attach_point point)
{
	struct bpf_prog_info info;
	int tcx = point == BPF_TC_INGRESS ? find_tcx(ifindex, &info) : -1;

	if (tcx >= 0) {
		bpf_prog_detach2(tcx, ifindex, ATTACH_TCX_INGRESS);
		close(tcx);
	}
	detach_filter(ifindex, point);
}

static u32 attached_program(int netns, u32 ifindex, enum bpf_tc_attach_point point)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex, .attach_point = point);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = TC_HANDLE, .priority = TC_PRIORITY);
	struct bpf_prog_info info;
	struct error ignored;
	int tcx;

	if (netns_enter(netns, &ignored))
		return 0;
	libbpf_set_print(NULL);
	tcx = point == BPF_TC_INGRESS ? find_tcx(ifindex, &info) : -1;
	if (tcx >= 0)
		close(tcx);
	else
		bpf_tc_query(&hook, &filter);
	netns_leave();
	return tcx >= 0 ? info.id : filter.prog_id;
}

static bool same_shape(const struct bpf_map *map, int fd)
{
	struct bpf_map_info info = {};
	u32 size = sizeof(info);

	return !bpf_obj_get_info_by_fd(fd, &info, &size) &&
	       strcmp(info.name, bpf_map__name(map)) == 0 && info.type == bpf_map__type(map) &&
	       info.key_size == bpf_map__key_size(map) &&
	       info.value_size == bpf_map__value_size(map) &&
	       info.max_entries == bpf_map__max_entries(map);
}

int find_map(const struct bpf_map *map, int netns, u32 ifindex, enum bpf_tc_attach_point point)
{
	u32 id[PROGRAM_MAPS_MAX] = {};
	struct bpf_prog_info info = { .nr_map_ids = ARRAY_SIZE(id), .map_ids = (uintptr_t)id };
	int program = describe_program(attached_program(netns, ifindex, point), &info);
	int found = -1;

	if (program < 0)
		return -1;
	for (u32 i = 0; found < 0 && i < MIN(info.nr_map_ids, ARRAY_SIZE(id)); i++) {
		int fd = bpf_map_get_fd_by_id(id[i]);

		if (fd >= 0 && !same_shape(map, fd))
			close(fd);
		else
			found = fd;
	}
	close(program);
	return found;
}

bool adopt_map(struct bpf_map *map, int netns, u32 ifindex, enum bpf_tc_attach_point point)
{
	int fd = find_map(map, netns, ifindex, point);
	bool adopted;

	if (fd < 0)
		return false;
	adopted = !bpf_map__reuse_fd(map, fd);
	close(fd);
	return adopted;
}
