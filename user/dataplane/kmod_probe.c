// SPDX-License-Identifier: GPL-2.0
/* Loading srmcast.ko. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "dataplane/kmod.h"
#include "dataplane/kmod_socket.h"

static const char *load_cure(int errnum)
{
	switch (errnum) {
	case ENOEXEC:
	case EINVAL:
	case ENOENT:
		return "build it for this kernel with `make kmod`";
	case EKEYREJECTED:
	case ENOKEY:
		return "sign it with a key that this kernel trusts";
	default:
		return "run as root on a kernel that allows modules";
	}
}

static int load_file(const char *path, struct error *err)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	int errnum = fd < 0 || syscall(SYS_finit_module, fd, "", 0) ? errno : 0;

	/* Beside an installed mcastd, "kmod" is a program. */
	if (fd < 0 && (errnum == ENOENT || errnum == ENOTDIR))
		return fail(
			err,
			"this kernel has no srmcast.ko; install srmcast-dkms, or run make kmod");
	if (fd >= 0)
		close(fd);
	if (errnum && errnum != EEXIST)
		return fail(err, "cannot load %s: %s; %s", path, strerror(errnum),
			    load_cure(errnum));
	return 0;
}

static int load_module(struct error *err)
{
	char *program, *path;
	int ret;

	if (access("/proc/modules", F_OK))
		return fail(err, "this kernel cannot load modules");
	program = realpath("/proc/self/exe", NULL);
	if (!program)
		return fail_errno(err, errno, "cannot find the running program");
	path = xasprintf("%s/kmod/srmcast.ko", dirname(program));
	ret = load_file(path, err);
	free(path);
	free(program);
	return ret;
}

int kmod_probe(struct error *err)
{
	struct kmod_socket *sock = kmod_socket_open(err);

	if (!sock && !load_module(err))
		sock = kmod_socket_open(err);
	if (!sock)
		return -1;
	kmod_socket_close(sock);
	return 0;
}
