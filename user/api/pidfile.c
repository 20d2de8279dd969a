// SPDX-License-Identifier: GPL-2.0
#include "api/pidfile.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "util/clock.h"
#include "util/paths.h"

#define EXIT_TIMEOUT_MS 30000
#define DYING_MS 1000
#define SEIZE_TRIES 10

static pid_t read_pid(int fd)
{
	char text[16] = "";

	return pread(fd, text, sizeof(text) - 1, 0) > 0 ? (pid_t)strtol(text, NULL, 10) : 0;
}

static int open_process(pid_t pid)
{
	return pid > 0 ? syscall(SYS_pidfd_open, pid, 0) : -1;
}

static bool await_exit(int process)
{
	return poll(&(struct pollfd){ process, POLLIN }, 1, EXIT_TIMEOUT_MS) > 0;
}

int pidfile_claim(const char *fabric, pid_t *predecessor, struct error *err)
{
	struct path path = run_path(fabric, "pid");
	struct flock lock = { .l_type = F_WRLCK };
	u64 deadline = clock_ms() + DYING_MS;
	int fd = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

	if (fd < 0)
		return fail_errno(err, errno, "cannot open %s", path.text);
	/* A daemon that was just killed keeps its lock until its memory is freed. */
	while (fcntl(fd, F_SETLK, &lock)) {
		if (clock_ms() > deadline) {
			close(fd);
			return fail(err, "the daemon of %s is running, as process %d; end it first",
				    fabric, pidfile_holder(fabric));
		}
		poll(NULL, 0, 1);
	}
	*predecessor = read_pid(fd);
	if (!ftruncate(fd, 0))
		dprintf(fd, "%d\n", getpid());
	return 0;
}

int pidfile_bind(pid_t predecessor, int fd, const struct sockaddr *address, socklen_t size)
{
	int process;

	if (!bind(fd, address, size))
		return 0;
	if (errno != EADDRINUSE)
		return -1;
	process = open_process(predecessor);
	if (process >= 0) {
		await_exit(process);
		close(process);
	}
	return bind(fd, address, size);
}

pid_t pidfile_holder(const char *fabric)
{
	int fd = open(run_path(fabric, "pid").text, O_RDONLY | O_CLOEXEC);
	struct flock lock = { .l_type = F_WRLCK };

	if (fd < 0)
		return 0;
	fcntl(fd, F_GETLK, &lock);
	close(fd);
	return lock.l_type == F_UNLCK ? 0 : lock.l_pid;
}

int pidfile_kill(const char *fabric, struct error *err)
{
	pid_t pid = pidfile_holder(fabric);
	int process = open_process(pid), result = 0;

	if (process < 0)
		return 0;
	/*
	 * Asked again with the descriptor in hand, as the number may have passed to another. Once
	 * the lock is gone it does nothing more, however long the kernel takes over its sockets.
	 */
	if (pidfile_holder(fabric) == pid &&
	    !syscall(SYS_pidfd_send_signal, process, SIGKILL, NULL, 0) && !await_exit(process) &&
	    pidfile_holder(fabric) == pid)
		result = fail(err, "mcastd, process %d, does not end; try again", pid);
	close(process);
	return result;
}

/* Whatever restarts daemons may be quicker. */
int pidfile_seize(const char *fabric, struct error *err)
{
	pid_t predecessor;

	for (int tries = 0; tries < SEIZE_TRIES; tries++) {
		if (folder_make(run_path(fabric, "").text, err) || pidfile_kill(fabric, err))
			return -1;
		if (!pidfile_claim(fabric, &predecessor, err))
			return 0;
	}
	return -1;
}
