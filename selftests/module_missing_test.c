// SPDX-License-Identifier: GPL-2.0
/* What a machine is told that could load the module, but does not have it. */
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dataplane/kmod.h"
#include "support/table.h"

/* The state is the type of the file "kmod" beside the program, which an own /proc stands for. */
static void run_missing(void **state)
{
	const mode_t *type = *state;
	struct error err;
	int result;

	assert_false(unshare(CLONE_NEWNS) || mount("", "/", "", MS_PRIVATE | MS_REC, NULL) ||
		     mount("test", "/proc", "tmpfs", 0, NULL));
	assert_false(
		mknod("/proc/modules", S_IFREG, 0) || mknod("/proc/mcastd", S_IFREG, 0) ||
		mkdir("/proc/self", 0700) || symlink("/proc/mcastd", "/proc/self/exe") ||
		(*type == S_IFDIR ? mkdir("/proc/kmod", 0700) : mknod("/proc/kmod", *type, 0)));
	result = kmod_probe(&err);
	assert_false(umount("/proc"));
	if (!result)
		skip();
	assert_non_null(strstr(err.text, "install srmcast-dkms"));
}

int main(void)
{
	static const mode_t folder = S_IFDIR, file = S_IFREG;

	table_add(run_missing, &folder, "no module", "in a build folder");
	table_add(run_missing, &file, "no module", "beside the program kmod");
	return table_run();
}
