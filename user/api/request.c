// SPDX-License-Identifier: GPL-2.0
#include "api/request.h"

#include "api/protocol.h"
#include "api/report.h"

struct request {
	const char *next, *end;
	const struct service *service;
	long command; /* the one being run */
	struct call call;
	bool monitor;
};

/* Parsed, a line of many small values would take a hundred times its size. */
static bool has_few_values(const char *at, const char *end)
{
	bool quoted = false;
	u32 values = 0;

	for (; at < end && values <= CONTROL_WORDS_MAX; at++) {
		if (quoted && *at == '\\' && at + 1 < end)
			at++;
		else if (*at == '"')
			quoted = !quoted;
		else if (!quoted)
			values += *at == ',' || *at == '[' || *at == '{';
	}
	return values <= CONTROL_WORDS_MAX;
}

/* NULL if it is not JSON, or too much of it. */
static json_t *next_line(struct request *request)
{
	const char *start = request->next, *end = memchr(start, '\n', request->end - start);

	request->next = end ? end + 1 : request->end;
	if (!has_few_values(start, request->next))
		return NULL;
	return json_loadb(start, request->next - start, 0, NULL);
}

static int check_version(struct request *request, struct error *err)
{
	json_t *header = next_line(request);
	json_int_t version = json_integer_value(json_object_get(header, "version"));

	json_decref(header);
	if (version < 1)
		return fail_usage(err, "a request starts with the line {\"version\": %d}",
				  CONTROL_VERSION);
	if (version > CONTROL_VERSION)
		return fail(err,
			    "mcastd speaks version %d, not %lld; restart it from the new release",
			    CONTROL_VERSION, (long long)version);
	return 0;
}

int call_alone(const struct call *call, struct error *err)
{
	if (call->alone)
		return 0;
	return fail_usage(err, "only changes to groups can share a request; send it alone");
}

int call_return(struct call *call, json_t *result)
{
	if (!result)
		return -1;
	json_dumpf(result, call->result, JSON_COMPACT);
	json_decref(result);
	return 0;
}

static int run_command(struct request *request, struct args *args, struct error *err)
{
	struct call *call = &request->call;

	call->alone = !request->command && request->next == request->end;
	for (const struct command *command = request->service->commands; command->name; command++) {
		if (!args_take(args, command->name))
			continue;
		if (!command->shares && call_alone(call, err))
			return -1;
		return command->run(call, args, err);
	}
	request->monitor = args_take(args, "monitor");
	if (request->monitor)
		return call_alone(call, err) ?: args_end(args, err);
	return fail_usage(err, "mcastd has no such command; restart it if mcastctl is newer");
}

static int run_line(struct request *request, struct error *err)
{
	json_t *line = next_line(request);
	char *word[CONTROL_WORDS_MAX];
	struct args args = { .word = word };
	size_t size = json_array_size(line);
	int result;

	while ((size_t)args.count < MIN(size, CONTROL_WORDS_MAX) &&
	       json_is_string(json_array_get(line, args.count))) {
		word[args.count] = (char *)json_string_value(json_array_get(line, args.count));
		args.count++;
	}
	if (!size || (size_t)args.count < size)
		result = fail_usage(err, "a command is a JSON array of 1 to %d strings",
				    CONTROL_WORDS_MAX);
	else
		result = run_command(request, &args, err);
	json_decref(line);
	return result;
}

static int run_request(struct request *request, struct error *err)
{
	const struct service *service = request->service;

	if (check_version(request, err))
		return -1;
	for (request->command = 0; request->next < request->end; request->command++) {
		if (run_line(request, err)) {
			if (service->abandon)
				service->abandon(service->context);
			return -1;
		}
	}
	request->command = NO_COMMAND;
	return service->commit ? service->commit(service->context, err) : 0;
}

char *request_refuse(const struct error *err, long command)
{
	json_t *refusal =
		json_pack("{so si}", "error", json_text(err->text), "status", err->status);
	char *text, *line;

	if (command != NO_COMMAND)
		report_number(refusal, "command", command);
	text = json_dumps(refusal, JSON_COMPACT);
	line = xasprintf("%s\n", text);
	free(text);
	json_decref(refusal);
	return line;
}

char *request_answer(const struct service *service, const char *text, size_t size)
{
	struct request request = { text, text + size, service, NO_COMMAND, { service->context } };
	struct error err;
	char *reply;
	long start;
	int result;

	request.call.result = xmemopen(&reply, &size);
	start = fprintf(request.call.result, "{\"result\":");
	result = run_request(&request, &err);
	fputs(ftell(request.call.result) == start ? "null}\n" : "}\n", request.call.result);
	xmemclose(request.call.result);
	if (!result && !request.monitor)
		return reply;
	free(reply);
	return result ? request_refuse(&err, request.command) : NULL;
}
