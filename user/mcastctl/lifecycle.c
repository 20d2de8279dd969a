// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/lifecycle.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/file.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cluster/devices.h"
#include "api/pidfile.h"
#include "lab/namespaces.h"
#include "lab/store.h"
#include "util/paths.h"
#include "util/system.h"

#define DAEMON "mcastd"

/* One `lab up` or `lab down` at a time, by a lock on the folder, which they make and remove. */
static int lock_folder(const char *fabric, struct error *err)
{
	struct path path = state_path(fabric, "");

	while (!folder_make(path.text, err)) {
		int fd = open(path.text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
		struct stat st;

		if (fd < 0 && errno == ENOENT)
			continue;
		if (fd < 0)
			return fail_errno(err, errno, "cannot open %s", path.text);
		if (!flock(fd, LOCK_EX) && !fstat(fd, &st) && !st.st_nlink) {
			close(fd);
			continue;
		}
		return fd;
	}
	return -1;
}

/* The store goes first, so that no daemon can start; its folder last, so that `lab list` tells. */
static int remove_lab(const char *fabric, struct error *err)
{
	store_delete(fabric);
	if (pidfile_kill(fabric, err) || namespaces_remove(fabric, err) ||
	    folder_remove(run_path(fabric, "").text, err))
		return -1;
	return folder_remove(state_path(fabric, "").text, err);
}

/* The one beside this program, or else the one on the PATH. */
static struct path find_daemon(void)
{
	struct path self = {}, path;

	if (readlink("/proc/self/exe", self.text, sizeof(self.text) - sizeof(DAEMON) - 1) > 0) {
		snprintf(path.text, sizeof(path.text), "%s/" DAEMON, dirname(self.text));
		if (!access(path.text, X_OK))
			return path;
	}
	return (struct path){ DAEMON };
}

/* Returns the pipe on which it says how its start went, or -1. */
static int spawn_daemon(const char *fabric, pid_t *pid, struct error *err)
{
	char *argv[] = { DAEMON, "-f", (char *)fabric, NULL };
	posix_spawn_file_actions_t actions;
	int ends[2], error;

	if (pipe2(ends, O_CLOEXEC))
		return fail_errno(err, errno, "cannot make a pipe");
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
	error = posix_spawnp(pid, find_daemon().text, &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	if (!error)
		return ends[0];
	close(ends[0]);
	return fail_errno(err, error, "cannot run " DAEMON ", beside mcastctl or on the PATH");
}

static int start_daemon(const char *fabric, int signals, struct error *err)
{
	struct pollfd waits[] = { { signals, POLLIN }, { -1, POLLIN } };
	char said[sizeof(err->text) + sizeof(DAEMON ": ")] = "";
	struct signalfd_siginfo signal;
	int status = 1;
	pid_t pid;

	waits[1].fd = spawn_daemon(fabric, &pid, err);
	if (waits[1].fd < 0)
		return -1;
	poll(waits, ARRAY_SIZE(waits), -1);
	if (read(signals, &signal, sizeof(signal)) > 0) {
		kill(pid, SIGKILL);
		snprintf(said, sizeof(said), DAEMON ": interrupted; no lab was made");
	} else if (read(waits[1].fd, said, sizeof(said) - 1) <= 0) {
		snprintf(said, sizeof(said), DAEMON ": " DAEMON " ended without a word");
	}
	close(waits[1].fd);
	waitpid(pid, &status, 0);
	said[strcspn(said, "\n")] = 0;
	if (!status && !waits[0].revents)
		return 0;
	return fail(err, "%s", strchr(said, ' ') ? strchr(said, ' ') + 1 : said);
}

static int make_lab(const char *name, const struct topo *topo, const struct lab_config *config,
		    int signals, struct error *err)
{
	struct fabric *fabric;
	char *options;
	int result;

	/* What a `lab down` that was killed has left. */
	if (pidfile_kill(name, err) || folder_remove(run_path(name, "").text, err))
		return -1;
	fabric = fabric_new(topo, NULL, err);
	if (!fabric)
		return -1;
	options = lab_config_format(config);
	result = store_create(name, fabric, options, err);
	free(options);
	fabric_free(fabric);
	return result ?: start_daemon(name, signals, err);
}

static int make_or_remove(const char *fabric, const struct topo *topo,
			  const struct lab_config *config, int signals, struct error *err)
{
	int lock = lock_folder(fabric, err), result;
	struct error ignored;

	if (lock < 0)
		return -1;
	result = lifecycle_require_unused(fabric, err);
	if (!result && make_lab(fabric, topo, config, signals, err)) {
		remove_lab(fabric, &ignored);
		result = -1;
	}
	close(lock);
	return result;
}

int lifecycle_require_unused(const char *fabric, struct error *err)
{
	if (fabric_is_machine(fabric))
		return fail(err, "this machine is enrolled in fabric %s; run host del first",
			    fabric);
	if (fabric_is_lab(fabric))
		return fail(err, "lab %s exists; remove it with lab down, or name another with -f",
			    fabric);
	return 0;
}

int lifecycle_up(const char *fabric, const struct topo *topo, const struct lab_config *config,
		 struct error *err)
{
	sigset_t interrupts = system_interrupts(), before;
	int signals, result;

	/* Before the lock is taken, as that makes the first thing that could be left behind. */
	sigprocmask(SIG_BLOCK, &interrupts, &before);
	signals = signalfd(-1, &interrupts, SFD_CLOEXEC | SFD_NONBLOCK);
	result = make_or_remove(fabric, topo, config, signals, err);
	close(signals);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return result;
}

int lifecycle_down(const char *fabric, struct error *err)
{
	bool known = !access(state_path(fabric, "").text, F_OK) ||
		     !access(run_path(fabric, "").text, F_OK);
	int lock, result;

	if (fabric_is_machine(fabric))
		return fail(err, "%s is a real machine, not a lab; withdraw it with host del",
			    fabric);
	if (!known)
		return fail(err, "there is no lab %s; lab list shows those there are", fabric);
	lock = lock_folder(fabric, err);
	if (lock < 0)
		return -1;
	result = remove_lab(fabric, err);
	close(lock);
	return result;
}

int lifecycle_start(const char *fabric, struct error *err)
{
	return start_daemon(fabric, -1, err);
}

/*
 * A daemon that failed or was killed has left its devices. The options stay until those are gone,
 * so that this can be tried again, and meanwhile the lock keeps systemd from starting another.
 */
static int remove_machine(const char *fabric, struct error *err)
{
	struct machine_config config;

	if (pidfile_seize(fabric, err) ||
	    (!machine_config_load(fabric, &config, err) && devices_remove(fabric, &config, err)))
		return -1;
	unlink(state_path(fabric, MACHINE_FILE).text);
	return folder_remove(run_path(fabric, "").text, err) ?:
		       folder_remove(state_path(fabric, "").text, err);
}

/* If it is interrupted, the daemon goes on, and `host del` undoes what it does. */
int lifecycle_enrol(const char *fabric, const struct machine_config *config, struct error *err)
{
	int lock = lock_folder(fabric, err), result;
	struct error ignored;

	if (lock < 0)
		return -1;
	result = lifecycle_require_unused(fabric, err);
	if (!result && (machine_config_save(fabric, config, err) || lifecycle_start(fabric, err))) {
		remove_machine(fabric, &ignored);
		result = -1;
	}
	close(lock);
	return result;
}

int lifecycle_withdraw(const char *fabric, struct error *err)
{
	int lock = lock_folder(fabric, err), result;

	if (lock < 0)
		return -1;
	result = remove_machine(fabric, err);
	close(lock);
	return result;
}
