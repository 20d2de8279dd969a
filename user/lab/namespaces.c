// SPDX-License-Identifier: GPL-2.0
#include "lab/namespaces.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edge/edge.h"
#include "netdev/rtnl.h"
#include "util/netns.h"
#include "util/paths.h"

#define NETNS_DIR "/run/netns"
#define LOOPBACK_IFINDEX 1

/*
 * We can be killed at any step, so each thing is marked before it gets its name: a namespace by
 * the alias of its loopback device, and the file that it is to be mounted on by this mode.
 */
#define UNMOUNTED_MODE (S_IFREG | S_ISVTX)

struct mark {
	char text[FABRIC_NAME_MAX + 16];
	bool found;
};

static struct mark fabric_mark(const char *fabric)
{
	struct mark mark = {};

	snprintf(mark.text, sizeof(mark.text), "srmcast:%s", fabric);
	return mark;
}

static struct path namespace_path(const char *fabric, const char *node)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), NETNS_DIR "/%s-%s", fabric, node);
	return path;
}

/* Mounts in the folder must reach other mount namespaces, as those of `ip netns` do. */
static int share_folder(struct error *err)
{
	static bool shared;

	if (shared)
		return 0;
	if (mkdir(NETNS_DIR, 0755) && errno != EEXIST)
		return fail_errno(err, errno, "cannot make " NETNS_DIR);
	if (mount("", NETNS_DIR, "none", MS_SHARED | MS_REC, NULL) &&
	    (errno != EINVAL || mount(NETNS_DIR, NETNS_DIR, "none", MS_BIND | MS_REC, NULL) ||
	     mount("", NETNS_DIR, "none", MS_SHARED | MS_REC, NULL)))
		return fail_errno(err, errno,
				  "cannot mount " NETNS_DIR " (a container must be privileged)");
	shared = true;
	return 0;
}

static int raise_marked_loopback(int netns, const char *fabric, struct error *err)
{
	struct ifinfomsg link = { .ifi_index = LOOPBACK_IFINDEX,
				  .ifi_flags = IFF_UP,
				  .ifi_change = IFF_UP };
	struct mark mark = fabric_mark(fabric);
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, netns, err))
		return -1;
	mnl_attr_put_str(rtnl_begin(&rtnl, RTM_SETLINK, 0, &link, sizeof(link)), IFLA_IFALIAS,
			 mark.text);
	result = rtnl_send(&rtnl, NULL, NULL, "raise lo", err);
	rtnl_close(&rtnl);
	return result;
}

static int give_name(int netns, const char *path, struct error *err)
{
	char source[64];

	if (mknod(path, UNMOUNTED_MODE, 0)) {
		if (errno == EEXIST)
			return fail(
				err,
				"namespace %s exists and is not this fabric's; pick another fabric name with -f",
				strrchr(path, '/') + 1);
		return fail_errno(err, errno, "cannot make %s", path);
	}
	snprintf(source, sizeof(source), "/proc/self/fd/%d", netns);
	if (mount(source, path, "none", MS_BIND, NULL))
		return fail_errno(err, errno, "cannot mount %s", path);
	return 0;
}

int namespace_create(const char *fabric, const char *node, struct error *err)
{
	int netns = share_folder(err) ?: netns_new(err);

	if (netns >= 0 && (raise_marked_loopback(netns, fabric, err) ||
			   give_name(netns, namespace_path(fabric, node).text, err))) {
		close(netns);
		return -1;
	}
	return netns;
}

static int compare_alias(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *alias =
		rtnl_attribute(message, sizeof(struct ifinfomsg), IFLA_IFALIAS);
	struct mark *mark = data;

	mark->found = alias && strcmp(mnl_attr_get_str(alias), mark->text) == 0;
	return MNL_CB_OK;
}

static bool is_marked(int netns, const char *fabric)
{
	struct ifinfomsg link = { .ifi_index = LOOPBACK_IFINDEX };
	struct mark mark = fabric_mark(fabric);
	struct error ignored;
	struct rtnl rtnl;

	if (rtnl_open(&rtnl, netns, &ignored))
		return false;
	rtnl_begin(&rtnl, RTM_GETLINK, 0, &link, sizeof(link));
	rtnl_send(&rtnl, compare_alias, &mark, "read lo", &ignored);
	rtnl_close(&rtnl);
	return mark.found;
}

int namespace_open(const char *fabric, const char *node, struct error *err)
{
	int netns = open(namespace_path(fabric, node).text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	if (netns < 0 && errno != ENOENT)
		return fail_errno(err, errno, "cannot open namespace %s-%s", fabric, node);
	if (netns >= 0 && is_marked(netns, fabric))
		return netns;
	if (netns >= 0)
		close(netns);
	return fail(err, "namespace %s-%s is gone; start mcastd -f %s afresh to rebuild the lab",
		    fabric, node, fabric);
}

static int remove_if_ours(const char *fabric, const char *node, struct error *err)
{
	struct path path = namespace_path(fabric, node);
	struct error ignored;
	int netns = namespace_open(fabric, node, &ignored);
	struct stat st;

	if (netns >= 0) {
		edge_vacate(netns, &ignored);
		close(netns);
		umount2(path.text, MNT_DETACH);
	} else if (lstat(path.text, &st) || st.st_mode != UNMOUNTED_MODE) {
		return 0;
	}
	if (unlink(path.text) && errno != ENOENT)
		return fail_errno(err, errno, "cannot remove %s", path.text);
	return 0;
}

int namespaces_remove(const char *fabric, struct error *err)
{
	DIR *folder = opendir(NETNS_DIR);
	size_t len = strlen(fabric);
	const struct dirent *entry;
	int result = 0;

	if (!folder)
		return errno == ENOENT ? 0 : fail_errno(err, errno, "cannot read " NETNS_DIR);
	while ((entry = readdir(folder))) {
		if (strncmp(entry->d_name, fabric, len) == 0 && entry->d_name[len] == '-')
			result |= remove_if_ours(fabric, entry->d_name + len + 1, err);
	}
	closedir(folder);
	return result;
}

int namespace_join(int netns, struct error *err)
{
	if (netns_enter(netns, err))
		return -1;
	if (unshare(CLONE_NEWNS) || mount("", "/", "none", MS_SLAVE | MS_REC, NULL))
		return fail_errno(err, errno, "cannot make a mount namespace");
	umount2("/sys", MNT_DETACH);
	if (mount("sysfs", "/sys", "sysfs", 0, NULL))
		return fail_errno(err, errno, "cannot mount /sys");
	return 0;
}
