// SPDX-License-Identifier: GPL-2.0
#include "fuzz.h"

#include <sanitizer/common_interface_defs.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <unistd.h>

#include "topo/draft.h"

#define NODES_MAX 400
#define LINKS_MAX 2000

void fuzz_fail(const char *condition, const char *file, int line)
{
	/* This reaches the log even if standard error is closed. */
	__sanitizer_report_error_summary(xasprintf("%s:%d: not so: %s", file, line, condition));
	abort();
}

void check_error(const struct error *err)
{
	check(err->status == EXIT_FAILURE || err->status == EXIT_USAGE);
	check(err->text[0]);
	for (const char *c = err->text; *c; c++)
		check((unsigned char)*c >= ' ');
}

struct args fuzz_words(char *text)
{
	struct args args = {};

	for (char *word; (word = strsep(&text, " "));)
		APPEND(args.word, args.count, word);
	APPEND(args.word, args.count, NULL);
	args.count--;
	return args;
}

struct fabric *fuzz_fabric(const char *topology)
{
	char *text = xasprintf("%s", topology);
	struct args args = fuzz_words(text), rest = args;
	struct error err;
	struct topo *topo = topo_parse(&rest, &err);
	struct fabric *fabric = topo ? fabric_new(topo, NULL, &err) : NULL;

	check(fabric);
	free(args.word);
	free(text);
	return fabric;
}

const char *fuzz_file(const void *data, size_t size)
{
	static char path[32];
	static int fd;

	if (!fd) {
		fd = memfd_create("input", 0);
		snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	}
	check(!ftruncate(fd, 0) && pwrite(fd, data, size, 0) == (ssize_t)size);
	return path;
}

void fuzz_isolate(void)
{
	if (geteuid())
		return;
	check(!unshare(CLONE_NEWNET | CLONE_NEWNS));
	check(!mount("", "/", "none", MS_PRIVATE | MS_REC, NULL));
	check(!mount("fuzz", "/run", "tmpfs", 0, "mode=755"));
	setenv("SRMCAST_RUN_DIR", "/run/srmcast", 1);
	setenv("SRMCAST_STATE_DIR", "/run/state", 1);
}

int fuzz_nothing(void)
{
	return 0;
}

typeof(draft_begin) __real_draft_begin, __wrap_draft_begin;

/* Large graphs are lawful, but would take all the time and show the parsers nothing new. */
int __wrap_draft_begin(struct draft *draft, u64 hosts, u64 switches, u64 links, struct error *err)
{
	if (hosts + switches > NODES_MAX || links > LINKS_MAX)
		return fail(err, "too large to fuzz");
	return __real_draft_begin(draft, hosts, switches, links, err);
}
