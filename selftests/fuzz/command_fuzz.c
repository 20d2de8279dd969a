// SPDX-License-Identifier: GPL-2.0
/*
 * mcastctl's command line and batch files. The first line of an input is the words of the command,
 * and the rest is what any file that it names holds. The command really runs, as a user with no
 * rights and no network.
 */
#include "fuzz.h"

#include <unistd.h>

#include "sim/workload.h"
#include "util/text.h"

int mcastctl_main(int argc, char **argv);
#define main mcastctl_main
#include "mcastctl/main.c" /* NOLINT(bugprone-suspicious-include) */

#define NOBODY 65534
#define GROUPS_MAX 20
#define TENANTS_MAX 3000

static const char *file;

typeof(text_read) __real_text_read, __wrap_text_read;
typeof(workload_new) __real_workload_new, __wrap_workload_new;

char *__wrap_text_read(const char *path UNUSED, size_t limit, struct error *err)
{
	return __real_text_read(file, limit, err);
}

/* A long simulation is lawful, but would take all the time. */
struct workload *__wrap_workload_new(const struct topo *topo, const struct keyword_set *set,
				     struct error *err)
{
	struct workload_spec *spec = set->target;

	spec->groups = MIN(spec->groups, GROUPS_MAX);
	spec->tenants = MIN(spec->tenants, TENANTS_MAX);
	return __real_workload_new(topo, set, err);
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	fuzz_isolate();
	check(freopen("/dev/null", "r", stdin) && freopen("/dev/null", "w", stdout));
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const u8 *end = memchr(data, '\n', size);
	size_t length = end ? (size_t)(end - data) : size, used = length + !!end;
	char *text = memcpy(xcalloc(length + 1, 1), data, length);
	char *line = xasprintf("mcastctl %s", text);
	struct args args = fuzz_words(line);
	bool root = !geteuid();
	struct error err;

	file = fuzz_file(data + used, size - used);
	check(!root || !seteuid(NOBODY));
	optind = 0; /* makes getopt start afresh */
	check(getopt(1, args.word, "+") == -1);
	if (run(args.count, args.word, &err))
		check_error(&err);
	check(!root || !seteuid(0));
	free(args.word);
	free(line);
	free(text);
	return 0;
}
