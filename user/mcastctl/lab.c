// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <errno.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/pidfile.h"
#include "mcastctl/ctl.h"
#include "mcastctl/lifecycle.h"
#include "mcastctl/stored_lab.h"
#include "lab/namespaces.h"
#include "util/paths.h"

static void help(FILE *out)
{
	fputs("Usage: mcastctl lab up TOPOLOGY [OPTION VALUE]...   build it, and start mcastd\n"
	      "       mcastctl lab exec NODE COMMAND...            run a command in a node\n"
	      "       mcastctl lab show\n"
	      "       mcastctl lab list\n"
	      "       mcastctl lab down\n\n",
	      out);
	keywords_help(out, lab_keywords);
	fputs("\nTOPOLOGY:\n", out);
	topo_help(out);
}

static int show(const struct session *session, json_t **result, struct error *err)
{
	return command_send(session, "lab", &(struct args){ 1, (char *[]){ "show" } }, result, err);
}

static int up(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct lab_config config = lab_config_default;
	struct keyword_set options = { lab_keywords, &config };
	struct topo *topo = topo_parse(args, err);
	bool failed;

	if (!topo)
		return -1;
	failed = keywords_parse(args, &options, 1, err) || lab_config_check(&config, err) ||
		 lab_check(topo, err) || require_root(err) ||
		 lifecycle_up(session->fabric, topo, &config, err);
	topo_free(topo);
	return failed ? -1 : show(session, result, err);
}

static int list(json_t **result, struct error *err)
{
	struct path folder = state_path("", "");
	struct dirent **entry = NULL;
	int count = scandir(folder.text, &entry, NULL, alphasort);

	if (count < 0 && errno != ENOENT)
		return fail_errno(err, errno, "cannot read %s", folder.text);
	*result = json_array();
	for (int i = 0; i < count; i++) {
		const char *fabric = entry[i]->d_name;

		if (entry[i]->d_type != DT_REG && !fabric_name_check(fabric, err) &&
		    !fabric_is_machine(fabric)) {
			pid_t pid = pidfile_holder(fabric);

			json_array_append_new(*result,
					      json_pack("{ss so}", "fabric", fabric, "pid",
							pid ? json_integer(pid) : json_null()));
		}
		free(entry[i]);
	}
	free(entry);
	return 0;
}

static int open_node(const char *fabric, const char *name, struct error *err)
{
	struct lab lab;
	int netns;
	u32 node;

	if (stored_lab_open(fabric, &lab, err))
		return -1;
	node = topo_find(lab.site.topo, name);
	if (node == NO_NODE)
		netns = fail(err, "lab %s has no node \"%.64s\"; see node show", fabric, name);
	else
		netns = namespace_open(fabric, lab.site.topo->name[node], err);
	stored_lab_close(&lab);
	return netns;
}

/* Returns only on failure. */
static int become(int netns, const struct args *command, struct error *err)
{
	char **argv;

	if (namespace_join(netns, err))
		return -1;
	argv = xcalloc(command->count + 1, sizeof(*argv));
	memcpy(argv, command->word, command->count * sizeof(*argv));
	execvp(argv[0], argv);
	error_set(err, 1, errno, "cannot run %s", argv[0]);
	free(argv);
	return -1;
}

static int run_and_wait(int netns, const struct args *command, struct error *err)
{
	pid_t child = fork();
	int status;

	if (!child) {
		become(netns, command, err);
		fprintf(stderr, "mcastctl: %s\n", err->text);
		_exit(EXIT_FAILURE);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0)
		return fail_errno(err, errno, "cannot run %s", command->word[0]);
	return status ? fail(err, "%s failed, so the batch stops here", command->word[0]) : 0;
}

static int exec(const struct session *session, struct args *args, struct error *err)
{
	const char *node = args_next(args);
	int netns, result;

	args_take(args, "--");
	if (!args->count)
		return fail_usage(err, "the command is missing; write lab exec NODE COMMAND...");
	netns = open_node(session->fabric, node, err);
	if (netns < 0)
		return -1;
	fflush(stdout);
	result = (session->batch ? run_and_wait : become)(netns, args, err);
	close(netns);
	return result;
}

static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	if (args_take(args, "up"))
		return up(session, args, result, err);
	if (args_take(args, "exec"))
		return exec(session, args, err);
	if (args_take(args, "show"))
		return args_end(args, err) ?: show(session, result, err);
	if (args_take(args, "down"))
		return args_end(args, err)	 ?:
			       require_root(err) ?:
						   lifecycle_down(session->fabric, err);
	if (args_take(args, "list") || !args->count)
		return args_end(args, err) ?: require_root(err) ?: list(result, err);
	return fail_usage(err, "lab has no verb \"%.64s\"; use up, down, exec, show or list",
			  args->word[0]);
}

const struct object lab_object = { "lab", "fabrics made of network namespaces", help, run };
