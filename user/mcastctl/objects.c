// SPDX-License-Identifier: GPL-2.0
#include "api/protocol.h"
#include "mcastctl/ctl.h"

static const struct object *const objects[] = {
	&lab_object,	&node_object, &link_object,	&group_object,
	&plan_object,	&sim_object,  &stats_object,	&monitor_object,
	&bench_object,	&ping_object, &trace_object,	&draw_object,
	&doctor_object, &host_object, &endpoint_object, &store_object,
};

void objects_help(FILE *out)
{
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
		fprintf(out, "  %-10s%s\n", objects[i]->name, objects[i]->summary);
}

const struct object *object_take(struct args *args, struct error *err)
{
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
		if (args_take(args, objects[i]->name))
			return objects[i];
	}
	if (args->count)
		error_set(err, EXIT_USAGE, 0, "there is no object \"%.64s\"; see mcastctl help",
			  args->word[0]);
	else
		error_set(err, EXIT_USAGE, 0, "the command is missing; see mcastctl help");
	return NULL;
}

/* "help" may stand for the verb, or alone after it. */
bool asks_for_help(const struct args *args)
{
	struct args rest = *args;

	if (rest.count == 2)
		args_next(&rest);
	return args_take(&rest, "help") || args_take(&rest, "--help") || args_take(&rest, "-h");
}

/* Else it would be taken for a keyword, a group or a host, with an error that misleads. */
static int refuse_late_option(const struct object *object, struct args args, struct error *err)
{
	static const char *const options[] = { "-j", "--json", "-f", "--fabric" };
	const char *word;

	if (object == &lab_object && args_take(&args, "exec"))
		return 0;
	while ((word = args_next(&args))) {
		for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
			if (strcmp(word, options[i]) == 0)
				return fail_usage(err, "option %s comes too late; put it before %s",
						  word, object->name);
		}
	}
	return 0;
}

int command_run(const struct session *session, struct args args, struct error *err)
{
	const struct object *object = object_take(&args, err);
	json_t *result = NULL;

	if (!object)
		return -1;
	if (asks_for_help(&args)) {
		object->help(stdout);
		return 0;
	}
	if (refuse_late_option(object, args, err) || object->run(session, &args, &result, err))
		return -1;
	if (result)
		output_print(session, result);
	json_decref(result);
	return 0;
}

int command_send(const struct session *session, const char *object, const struct args *args,
		 json_t **result, struct error *err)
{
	struct args command = { args->count + 1, xcalloc(args->count + 1, sizeof(char *)) };
	long blamed;
	int outcome;

	command.word[0] = (char *)object;
	for (int i = 0; i < args->count; i++)
		command.word[i + 1] = args->word[i];
	outcome = control_call(session->fabric, &command, 1, result, &blamed, err);
	free(command.word);
	return outcome;
}
