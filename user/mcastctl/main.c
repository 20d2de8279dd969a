// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <getopt.h>

#include "mcastctl/ctl.h"
#include "util/paths.h"

static void help(void)
{
	puts("Usage: mcastctl [-j] [-f FABRIC] OBJECT VERB ...\n"
	     "       mcastctl [-j] [-f FABRIC] -b BATCHFILE\n"
	     "       mcastctl OBJECT help\n");
	objects_help(stdout);
	puts("\n"
	     "  -j, --json            print results as JSON\n"
	     "  -f, --fabric FABRIC   which fabric (mc)\n"
	     "  -b, --batch FILE      run a command from each line; - is standard input\n"
	     "  -V, --version");
}

static int run(int argc, char **argv, struct error *err)
{
	static const struct option known[] = {
		{ "json", no_argument, NULL, 'j' },
		{ "fabric", required_argument, NULL, 'f' },
		{ "batch", required_argument, NULL, 'b' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{},
	};
	struct session session = { .fabric = FABRIC_DEFAULT };
	const char *batch = NULL;
	struct args args;
	int option;

	for (int at = optind; (option = getopt_long(argc, argv, "+:jf:b:hV", known, NULL)) != -1;
	     at = optind) {
		switch (option) {
		case 'j':
			session.json = true;
			break;
		case 'f':
			session.fabric = optarg;
			break;
		case 'b':
			batch = optarg;
			break;
		case 'h':
			help();
			return 0;
		case 'V':
			puts("mcastctl " SRMCAST_VERSION);
			return 0;
		default:
			return fail_usage(err, "option \"%.64s\" %s; see mcastctl help", argv[at],
					  option == ':' ? "needs a value" : "is unknown");
		}
	}

	args = (struct args){ argc - optind, argv + optind };
	if (fabric_name_check(session.fabric, err))
		return -1;
	if (batch) {
		session.batch = true;
		return args_end(&args, err) ?: batch_run(&session, batch, err);
	}
	if (!args_take(&args, "help"))
		return command_run(&session, args, err);
	if (args.count)
		return command_run(&session, (struct args){ 2, (char *[]){ args.word[0], "help" } },
				   err);
	help();
	return 0;
}

int main(int argc, char **argv)
{
	struct error err;

	if (!run(argc, argv, &err)) {
		if (!fflush(stdout) && !ferror(stdout))
			return EXIT_SUCCESS;
		error_set(&err, 1, errno, "cannot write the result");
	}
	fflush(stdout);
	fprintf(stderr, "mcastctl: %s\n", err.text);
	return err.status;
}
