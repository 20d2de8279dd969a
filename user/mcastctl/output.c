// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "mcastctl/ctl.h"

#define INDENT 2
#define JSON_FLAGS (JSON_ENCODE_ANY | JSON_REAL_PRECISION(10))

static bool is_scalar(const json_t *value)
{
	return !json_is_array(value) && !json_is_object(value);
}

static bool all_members(json_t *container, bool (*test)(const json_t *))
{
	const char *key;
	json_t *member;
	size_t i;

	json_array_foreach(container, i, member) {
		if (!test(member))
			return false;
	}
	json_object_foreach(container, key, member) {
		if (!test(member))
			return false;
	}
	return true;
}

/* A scalar, or an array or object of scalars. */
static bool fits_a_cell(const json_t *value)
{
	return all_members((json_t *)value, is_scalar);
}

static bool fits_a_row(const json_t *value)
{
	return json_is_object(value) && all_members((json_t *)value, fits_a_cell);
}

static void print_scalar(FILE *out, const json_t *value)
{
	if (json_is_string(value))
		fputs(json_string_value(value), out);
	else if (json_is_integer(value))
		fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
	else if (json_is_real(value))
		fprintf(out, "%.2f", json_real_value(value));
	else
		fputs(json_is_true(value) ? "yes" : json_is_false(value) ? "no" : "-", out);
}

char *output_cell(json_t *value)
{
	const char *key, *separator = "";
	json_t *member;
	size_t size, i;
	char *text;
	FILE *out = xmemopen(&text, &size);

	json_array_foreach(value, i, member) {
		fputs(separator, out);
		print_scalar(out, member);
		separator = ",";
	}
	json_object_foreach(value, key, member) {
		fprintf(out, "%s%s=", separator, key);
		print_scalar(out, member);
		separator = ",";
	}
	if (!*separator)
		print_scalar(out, value);
	xmemclose(out);
	return text;
}

/* A row of @columns, which maps each key to its width, negative for text; NULL for the heading. */
static void print_row(json_t *columns, json_t *row, int indent)
{
	size_t left = json_object_size(columns);
	const char *key;
	json_t *column;

	printf("%*s", indent, "");
	json_object_foreach(columns, key, column) {
		char *text = row ? output_cell(json_object_get(row, key)) : xasprintf("%s", key);
		int width = json_integer_value(column);

		for (char *c = text; !row && *c; c++)
			*c = toupper((unsigned char)*c);
		left--;
		printf("%*s%s", left || width > 0 ? width : 0, text, left ? "  " : "\n");
		free(text);
	}
}

static void print_table(json_t *rows, int indent)
{
	json_t *columns = json_object(), *row, *value;
	const char *key;
	size_t i;

	json_array_foreach(rows, i, row) {
		json_object_foreach(row, key, value) {
			json_int_t width = json_integer_value(json_object_get(columns, key));
			bool numbers = width > 0 || json_is_number(value);
			char *text = output_cell(value);

			width = MAX(llabs(width), (json_int_t)MAX(strlen(key), strlen(text)));
			json_object_set_new(columns, key, json_integer(numbers ? width : -width));
			free(text);
		}
	}
	print_row(columns, NULL, indent);
	json_array_foreach(rows, i, row)
		print_row(columns, row, indent);
	json_decref(columns);
}

static void print_text(json_t *value, int indent);

static void print_fields(json_t *object, int indent)
{
	const char *key;
	json_t *value;
	int width = 0;

	json_object_foreach(object, key, value)
		width = MAX(width, (int)strlen(key));
	json_object_foreach(object, key, value) {
		if (fits_a_cell(value)) {
			char *text = output_cell(value);

			printf("%*s%-*s  %s\n", indent, "", width, key, text);
			free(text);
		} else {
			printf("%*s%s\n", indent, "", key);
			print_text(value, indent + INDENT);
		}
	}
}

static void print_text(json_t *value, int indent)
{
	json_t *member;
	size_t i;

	if (json_is_object(value)) {
		print_fields(value, indent);
	} else if (json_array_size(value) && all_members(value, fits_a_row)) {
		print_table(value, indent);
	} else {
		json_array_foreach(value, i, member) {
			if (i)
				putchar('\n');
			print_text(member, indent);
		}
	}
}

void output_print(const struct session *session, json_t *result)
{
	if (!session->json) {
		print_text(result, 0);
		return;
	}
	json_dumpf(result, stdout, JSON_FLAGS);
	putchar('\n');
}
