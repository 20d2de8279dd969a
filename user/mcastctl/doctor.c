// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/doctor.h"

#include <errno.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/protocol.h"
#include "api/report.h"
#include "mcastctl/ctl.h"
#include "util/paths.h"

static void help(FILE *out)
{
	fputs("Usage: mcastctl doctor\n\n"
	      "Say what this kernel and host lack, and how to mend each thing. Devices and programs\n"
	      "are tried in a namespace that ends with the command. The status is 1 if no lab can run.\n",
	      out);
}

/* Whatever the checkup makes goes with the child. */
static void run_apart(const struct checkup *checkup, struct error *finding)
{
	struct error *shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE,
				    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t child;

	if (shared == MAP_FAILED)
		out_of_memory();
	error_set(shared, 1, 0, "the test ended without a result");
	child = fork();
	if (!child) {
		if (unshare(CLONE_NEWNET))
			error_set(shared, 1, errno, "cannot make a network namespace");
		else
			checkup->run(shared);
		_exit(0);
	}
	if (child < 0 || waitpid(child, NULL, 0) < 0)
		error_set(shared, 1, errno, "cannot run the test");
	*finding = *shared;
	munmap(shared, sizeof(*shared));
}

/* Returns whether something that is needed is missing. */
static bool add_row(json_t *rows, const struct checkup *checkup, const struct error *finding)
{
	const char *state = !finding->status ? "ok" : checkup->needed ? "missing" : "limited";

	json_array_append_new(rows, json_pack("{ss ss so ss?}", "check", checkup->name, "state",
					      state, "found", json_text(finding->text), "cure",
					      finding->status ? checkup->cure : NULL));
	return finding->status && checkup->needed;
}

static void print_rows(json_t *rows)
{
	json_t *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		printf("%-8s %-13s %s\n", text_at(row, "state"), text_at(row, "check"),
		       text_at(row, "found"));
		if (*text_at(row, "cure"))
			printf("%22s %s\n", "to mend:", text_at(row, "cure"));
	}
}

static int run(const struct session *session, struct args *args, json_t **result UNUSED,
	       struct error *err)
{
	const struct checkup *checkup;
	struct error finding;
	u32 missing = 0;
	json_t *rows;

	if (args_end(args, err))
		return -1;
	rows = json_array();
	for (checkup = host_checkups; checkup->name; checkup++) {
		checkup->run(&finding);
		missing += add_row(rows, checkup, &finding);
	}
	if (fabric_is_machine(session->fabric)) {
		doctor_check_hooks(session->fabric, &finding);
		add_row(rows, &hooks_checkup, &finding);
	}
	/* Each builds on those that are needed before it, and would only fail in the same way. */
	for (checkup = kernel_checkups; checkup->name; checkup++) {
		if (missing) {
			json_array_append_new(rows,
					      json_pack("{ss ss ss sn}", "check", checkup->name,
							"state", "untried", "found",
							"first mend what is missing", "cure"));
			continue;
		}
		run_apart(checkup, &finding);
		missing += add_row(rows, checkup, &finding);
	}
	if (session->json)
		output_print(session, rows);
	else
		print_rows(rows);
	json_decref(rows);
	return missing ? fail(err, "no lab can run here; mend what is marked as missing") : 0;
}

const struct object doctor_object = { "doctor", "what this machine lacks, and how to mend it", help,
				      run };
