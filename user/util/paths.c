// SPDX-License-Identifier: GPL-2.0
#include "util/paths.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

int fabric_name_check(const char *fabric, struct error *err)
{
	size_t len = 0;

	while (isalnum((unsigned char)fabric[len]) ||
	       (len && (fabric[len] == '_' || fabric[len] == '-')))
		len++;
	if (!len || len > FABRIC_NAME_MAX || fabric[len])
		return fail_usage(
			err,
			"\"%.64s\" cannot name a fabric; use up to %d letters, digits, - and _, from a letter or digit",
			fabric, FABRIC_NAME_MAX);
	return 0;
}

static struct path join(const char *variable, const char *root, const char *fabric,
			const char *file)
{
	const char *chosen = getenv(variable);
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/%s%s%s", chosen && *chosen ? chosen : root,
		 fabric, *file ? "/" : "", file);
	return path;
}

struct path run_path(const char *fabric, const char *file)
{
	return join("SRMCAST_RUN_DIR", "/run/srmcast", fabric, file);
}

struct path state_path(const char *fabric, const char *file)
{
	return join("SRMCAST_STATE_DIR", "/var/lib/srmcast", fabric, file);
}

int folder_make(const char *path, struct error *err)
{
	struct path parent;

	snprintf(parent.text, sizeof(parent.text), "%s", path);
	if ((mkdir(dirname(parent.text), 0755) && errno != EEXIST) ||
	    (mkdir(path, 0700) && errno != EEXIST))
		return fail_errno(err, errno, "cannot make %s", path);
	return 0;
}

int folder_remove(const char *path, struct error *err)
{
	DIR *folder = opendir(path);
	const struct dirent *entry;

	while (folder && (entry = readdir(folder))) {
		if (entry->d_type != DT_DIR)
			unlinkat(dirfd(folder), entry->d_name, 0);
	}
	if (folder)
		closedir(folder);
	/* A folder that is a mount point is somebody's choice, and stays. */
	if (rmdir(path) && errno != ENOENT && errno != EBUSY)
		return fail_errno(err, errno, "cannot remove %s", path);
	return 0;
}

bool fabric_is_machine(const char *fabric)
{
	return !access(state_path(fabric, MACHINE_FILE).text, F_OK);
}

int machine_require(const char *fabric, struct error *err)
{
	if (fabric_is_machine(fabric))
		return 0;
	return fail(err, "this machine is not enrolled in fabric %s; run host add dev IFNAME",
		    fabric);
}

bool fabric_is_lab(const char *fabric)
{
	return !access(state_path(fabric, LAB_STORE_FILE).text, F_OK);
}

int lab_require(const char *fabric, struct error *err)
{
	if (fabric_is_lab(fabric))
		return 0;
	if (fabric_is_machine(fabric))
		return fail(err, "this needs a lab, and %s is a real machine; name a lab with -f",
			    fabric);
	return fail(err, "there is no lab %s; make one with: mcastctl -f %s lab up fat-tree k 4",
		    fabric, fabric);
}

int require_root(struct error *err)
{
	return geteuid() ? fail(err, "this needs root; run it with sudo") : 0;
}
