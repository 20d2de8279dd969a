// SPDX-License-Identifier: GPL-2.0
/* The benchmarks' labs, which are made and removed as `lab up` and `lab down` do it. */
#include "mcastctl/bench/own_lab.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "mcastctl/bench/common.h"
#include "mcastctl/lifecycle.h"

static int spawn_batch(struct own_lab *lab, int input)
{
	char *argv[] = { "mcastctl", "-f", lab->fabric, "-b", "-", NULL };
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	int error;

	posix_spawnattr_init(&attributes);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
	error = posix_spawn(&lab->sweeper, "/proc/self/exe", &actions, &attributes, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
	return error;
}

/* A batch runs once its input has ended, and that ends with us. */
static int start_sweeper(struct own_lab *lab, struct error *err)
{
	int ends[2], error;

	if (pipe2(ends, O_CLOEXEC))
		return fail_errno(err, errno, "cannot make a pipe");
	error = dprintf(ends[1], "lab down\n") < 0 ? errno : spawn_batch(lab, ends[0]);
	close(ends[0]);
	lab->pipe = ends[1];
	if (!error)
		return 0;
	close(lab->pipe);
	return fail_errno(err, error, "cannot run mcastctl");
}

static void stop_sweeper(struct own_lab *lab)
{
	kill(lab->sweeper, SIGKILL);
	waitpid(lab->sweeper, NULL, 0);
	close(lab->pipe);
	lab->sweeper = 0;
}

int own_lab_up(struct own_lab *lab, const struct topo *topo, const struct lab_config *config,
	       struct error *err)
{
	static u32 made;

	snprintf(lab->fabric, sizeof(lab->fabric), "bench%d_%u", getpid(), made++);
	if (interrupts_check(err) || start_sweeper(lab, err))
		return -1;
	if (!lifecycle_up(lab->fabric, topo, config, err))
		return 0;
	stop_sweeper(lab);
	return -1;
}

int own_lab_down(struct own_lab *lab, struct error *err)
{
	int result;

	if (!lab->sweeper)
		return 0;
	result = lifecycle_down(lab->fabric, err);
	stop_sweeper(lab);
	return result ? fail_within(err, "lab %s is left", lab->fabric) : 0;
}
