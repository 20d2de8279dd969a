// SPDX-License-Identifier: GPL-2.0
#include "dataplane/attach.h"

#include <errno.h>
#include <linux/if_link.h>
#include <net/if.h>
#include <unistd.h>

#include "util/netns.h"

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

static bool describe(int fd, void *info, u32 size)
{
	return fd >= 0 && !bpf_obj_get_info_by_fd(fd, info, &size);
}

u32 program_id(const struct bpf_program *program)
{
	struct bpf_prog_info info = {};

	describe(bpf_program__fd(program), &info, sizeof(info));
	return info.id;
}

bool program_info(u32 id, struct bpf_prog_info *info)
{
	int fd = bpf_prog_get_fd_by_id(id);
	bool found = describe(fd, info, sizeof(*info));

	if (fd >= 0)
		close(fd);
	return found;
}

bool program_is_ours(u32 id)
{
	struct bpf_prog_info info = {};

	return program_info(id, &info) && strncmp(info.name, "srm_", 4) == 0;
}

/* Put @program, or with -1 nothing, in the place of our XDP program or of none. */
static int replace_xdp(u32 ifindex, int program)
{
	LIBBPF_OPTS(bpf_xdp_attach_opts, options);
	LIBBPF_OPTS(bpf_xdp_query_opts, present);
	int error = bpf_xdp_query(ifindex, 0, &present), old;

	if (error || (!present.prog_id && program < 0))
		return error;
	if (!present.prog_id)
		return bpf_xdp_attach(ifindex, program,
				      XDP_FLAGS_DRV_MODE | XDP_FLAGS_UPDATE_IF_NOEXIST, NULL);
	old = bpf_prog_get_fd_by_id(present.prog_id);
	if (old < 0)
		return -errno;
	options.old_prog_fd = old;
	if (program_is_ours(present.prog_id))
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

bool lacks_xdp(u32 ifindex)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, present);
	char name[IF_NAMESIZE];

	return !bpf_xdp_query(ifindex, 0, &present) && present.attach_mode == XDP_ATTACHED_NONE &&
	       if_indextoname(ifindex, name);
}

static u32 attached_program(int netns, u32 ifindex, enum bpf_tc_attach_point point)
{
	struct error ignored;
	u32 id;

	if (netns_enter(netns, &ignored))
		return 0;
	id = filter_program_id(&(struct filter){ .ifindex = ifindex, .point = point });
	netns_leave();
	return id;
}

int find_named_map(const char *name, u32 value_size, int netns, u32 ifindex,
		   enum bpf_tc_attach_point point)
{
	u32 id[PROGRAM_MAPS_MAX] = {};
	struct bpf_prog_info program = { .nr_map_ids = ARRAY_SIZE(id), .map_ids = (uintptr_t)id };

	if (!program_info(attached_program(netns, ifindex, point), &program))
		return -1;
	for (u32 i = 0; i < MIN(program.nr_map_ids, ARRAY_SIZE(id)); i++) {
		int fd = bpf_map_get_fd_by_id(id[i]);
		struct bpf_map_info info = {};

		if (describe(fd, &info, sizeof(info)) && strcmp(info.name, name) == 0 &&
		    info.value_size == value_size)
			return fd;
		if (fd >= 0)
			close(fd);
	}
	return -1;
}

int find_map(const struct bpf_map *map, int netns, u32 ifindex, enum bpf_tc_attach_point point)
{
	int fd =
		find_named_map(bpf_map__name(map), bpf_map__value_size(map), netns, ifindex, point);
	struct bpf_map_info info = {};

	if (describe(fd, &info, sizeof(info)) && info.type == bpf_map__type(map) &&
	    info.key_size == bpf_map__key_size(map) &&
	    info.max_entries == bpf_map__max_entries(map))
		return fd;
	if (fd >= 0)
		close(fd);
	return -1;
}

bool adopt_map(struct bpf_map *map, int netns, u32 ifindex, enum bpf_tc_attach_point point)
{
	int fd = find_map(map, netns, ifindex, point);
	bool adopted = fd >= 0 && !bpf_map__reuse_fd(map, fd);

	if (fd >= 0)
		close(fd);
	return adopted;
}
