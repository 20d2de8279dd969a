// SPDX-License-Identifier: GPL-2.0
/* The checkups that only read. */
#include <libgen.h>
#include <linux/capability.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "mcastctl/doctor.h"
#include "lab/lab.h"
#include "util/paths.h"
#include "util/system.h"

#define NEIGHBOURS_WANTED 16384
#define FILES_PER_NODE 8
#define SOCKET_BUFFER_WANTED (1 << 20)

static int check_kernel(struct error *finding)
{
	struct utsname system;
	unsigned long major;
	char *rest;

	uname(&system);
	major = strtoul(system.release, &rest, 10);
	if (major < 6 || (major == 6 && *rest == '.' && !strtoul(rest + 1, NULL, 10)))
		return fail(finding, "Linux %s is older than 6.1", system.release);
	return found(finding, "Linux %s", system.release);
}

static int check_rights(struct error *finding)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {};
	static const struct {
		u32 number;
		const char *name;
	} needed[] = { { CAP_SYS_ADMIN, "CAP_SYS_ADMIN" },
		       { CAP_NET_ADMIN, "CAP_NET_ADMIN" },
		       { CAP_NET_RAW, "CAP_NET_RAW" } };

	if (geteuid())
		return fail(finding, "not root; plan, sim and draw work all the same");
	syscall(SYS_capget, &header, sets);
	for (size_t i = 0; i < ARRAY_SIZE(needed); i++) {
		if (!(sets[0].effective & CAP_TO_MASK(needed[i].number)))
			return fail(finding, "root, but without %s", needed[i].name);
	}
	return found(finding, "root");
}

/* The folder, or else the nearest above it that is there. */
static bool is_writable(struct path path)
{
	char *folder = path.text;

	while (access(folder, F_OK) && strlen(folder) > 1)
		folder = dirname(folder);
	return !access(folder, W_OK) || geteuid();
}

static int check_folders(struct error *finding)
{
	struct path state = state_path("", ""), run = run_path("", "");

	if (!is_writable(state) || !is_writable(run))
		return fail(finding, "cannot write to %s",
			    is_writable(run) ? state.text : run.text);
	return found(finding, "%s and %s", state.text, run.text);
}

static int check_module(struct error *finding)
{
	struct utsname system;
	struct path path;

	if (!access("/sys/module/srmcast", F_OK))
		return found(finding, "srmcast.ko is loaded");
	if (access("/proc/modules", F_OK))
		return fail(finding, "this kernel loads no modules, so hosts insert with BPF");
	uname(&system);
	for (const char *const *end = (const char *[]){ "", ".xz", ".zst", NULL }; *end; end++) {
		snprintf(path.text, sizeof(path.text), "/lib/modules/%s/updates/dkms/srmcast.ko%s",
			 system.release, *end);
		if (!access(path.text, F_OK))
			return found(finding, "%s", path.text);
	}
	return fail(finding, "srmcast.ko is neither loaded nor installed by DKMS");
}

/* -1 if it cannot be read. */
static long read_sysctl(const char *name)
{
	char *path = xasprintf("/proc/sys/net/%s", name);
	long value = system_setting(path);

	free(path);
	return value;
}

static int check_sysctl(const char *name, long wanted, const char *what, struct error *finding)
{
	long value = read_sysctl(name);

	if (value < 0)
		return found(finding, "the limit cannot be seen from this namespace");
	error_set(finding, value < wanted, 0, "%ld %s", value, what);
	return -finding->status;
}

static int check_jit(struct error *finding)
{
	if (!read_sysctl("core/bpf_jit_enable"))
		return fail(finding, "BPF is interpreted, and so several times slower");
	return found(finding, "not turned off");
}

static int check_neighbours(struct error *finding)
{
	return check_sysctl("ipv4/neigh/default/gc_thresh3", NEIGHBOURS_WANTED,
			    "entries, shared by all namespaces", finding);
}

static int check_buffers(struct error *finding)
{
	return check_sysctl("core/rmem_max", SOCKET_BUFFER_WANTED,
			    "bytes at most for a receiver to hold a burst in", finding);
}

static int check_files(struct error *finding)
{
	struct rlimit files = {};

	getrlimit(RLIMIT_NOFILE, &files);
	error_set(finding, files.rlim_max < FILES_PER_NODE * LAB_NODES_MAX, 0,
		  "%llu, enough for a lab of about %llu nodes", (u64)files.rlim_max,
		  (u64)MIN(files.rlim_max / FILES_PER_NODE, LAB_NODES_MAX));
	return -finding->status;
}

const struct checkup host_checkups[] = {
	{ "kernel", check_kernel, true, "boot Linux 6.1 or later" },
	{ "rights", check_rights, true, "use sudo; start a container with --privileged" },
	{ "folders", check_folders, true,
	  "mount it writable, or set SRMCAST_STATE_DIR and SRMCAST_RUN_DIR" },
	{ "module", check_module, false,
	  "optional: install srmcast-dkms and the headers of a kernel with CONFIG_MODULES" },
	{ "jit", check_jit, false, "sysctl net.core.bpf_jit_enable=1" },
	{ "neighbours", check_neighbours, false,
	  "to send to many groups: sysctl net.ipv{4,6}.neigh.default.gc_thresh3=16384" },
	{ "buffers", check_buffers, false, "for fast receivers: sysctl net.core.rmem_max=8388608" },
	{ "open-files", check_files, false, "for larger labs: ulimit -Hn 65536" },
	{},
};
