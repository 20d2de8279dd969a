// SPDX-License-Identifier: GPL-2.0
/* -b: a file of commands. Changes to groups that follow each other are made as one. */
#include "api/group_command.h"
#include "api/protocol.h"
#include "mcastctl/ctl.h"
#include "util/text.h"

#define BATCH_BYTES_MAX (64U << 20)
#define BATCH_COMMANDS_MAX 2000000
#define BLANKS " \t\f\v"

struct line {
	u32 number;
	bool is_change;
};

struct batch {
	size_t count;
	struct args *command;
	struct line *line;
};

struct scanner {
	char *at;
	u32 number;
};

/* A backslash that ends a line. Blanks after it cannot be seen, so they do not count. */
static bool skip_continuation(struct scanner *scanner)
{
	char *end;

	if (*scanner->at != '\\')
		return false;
	end = scanner->at + 1 + strspn(scanner->at + 1, BLANKS);
	if (*end != '\n')
		return false;
	scanner->at = end + 1;
	scanner->number++;
	return true;
}

/* Skip blanks, continued line ends and a comment. */
static void skip_blanks(struct scanner *scanner)
{
	do
		scanner->at += strspn(scanner->at, BLANKS);
	while (skip_continuation(scanner));
	if (*scanner->at == '#')
		scanner->at = strchrnul(scanner->at, '\n');
}

/* Cut a word out in place, without its quotes. Returns the character that ended it, or -1. */
static int cut_word(struct scanner *scanner, struct error *err)
{
	char *out = scanner->at, quote = 0, c;

	while ((c = *scanner->at) && c != '\n' && (quote || !strchr(BLANKS, c))) {
		if (skip_continuation(scanner))
			continue;
		scanner->at++;
		if (c == quote)
			quote = 0;
		else if (!quote && (c == '"' || c == '\''))
			quote = c;
		else
			*out++ = c;
	}
	*out = 0;
	scanner->at += !!c;
	return quote ? fail_usage(err, "a quote is not closed; add %c", quote) : c;
}

static int read_line(struct scanner *scanner, struct args *command, struct error *err)
{
	int end = ' ';

	while (end && end != '\n') {
		skip_blanks(scanner);
		if (!*scanner->at || *scanner->at == '\n') {
			scanner->at += !!*scanner->at;
			break;
		}
		APPEND(command->word, command->count, scanner->at);
		end = cut_word(scanner, err);
		if (end < 0)
			return -1;
	}
	scanner->number++;
	return 0;
}

static int check_line(struct args args, struct line *line, struct error *err)
{
	const struct object *object = object_take(&args, err);
	struct group_command command;

	if (!object)
		return -1;
	if (object != &group_object || asks_for_help(&args))
		return 0;
	if (group_command_parse(&args, &command, err))
		return -1;
	line->is_change = command.verb != GROUP_SHOW;
	return 0;
}

static int read_batch(char *text, struct batch *batch, u32 *number, struct error *err)
{
	struct scanner scanner = { text, 1 };

	while (*scanner.at) {
		struct line line = { scanner.number };
		struct args command = {};
		size_t count = batch->count;

		*number = line.number;
		if (read_line(&scanner, &command, err) ||
		    (command.count && check_line(command, &line, err))) {
			free(command.word);
			return -1;
		}
		if (!command.count)
			continue;
		APPEND(batch->line, count, line);
		APPEND(batch->command, batch->count, command);
		if (batch->count > BATCH_COMMANDS_MAX)
			return fail(err, "a batch holds at most %d commands; split it",
				    BATCH_COMMANDS_MAX);
	}
	return 0;
}

static int run_batch(const struct session *session, const struct batch *batch, u32 *number,
		     struct error *err)
{
	for (size_t first = 0, end; first < batch->count; first = end) {
		json_t *result;
		long blamed;

		*number = batch->line[first].number;
		end = first + 1;
		if (!batch->line[first].is_change) {
			if (command_run(session, batch->command[first], err))
				return -1;
			continue;
		}
		while (end < batch->count && batch->line[end].is_change)
			end++;
		if (control_call(session->fabric, &batch->command[first], end - first, &result,
				 &blamed, err)) {
			if (blamed >= 0 && first + blamed < end)
				*number = batch->line[first + blamed].number;
			return -1;
		}
	}
	return 0;
}

int batch_run(const struct session *session, const char *path, struct error *err)
{
	char *text = text_read(path, BATCH_BYTES_MAX, err);
	struct batch batch = {};
	u32 number = 0;
	int result;

	if (!text)
		return -1;
	result = read_batch(text, &batch, &number, err) ?: run_batch(session, &batch, &number, err);
	if (result)
		error_prefix(err, "%s:%u", path, number);
	for (size_t i = 0; i < batch.count; i++)
		free(batch.command[i].word);
	free(batch.command);
	free(batch.line);
	free(text);
	return result;
}
