// SPDX-License-Identifier: GPL-2.0
#include "topo/document.h"

#include <stdarg.h>

/* libyaml's time grows with the square of the nesting, and with anchors times aliases. */
#define DEPTH_MAX 64
#define ANCHORS_MAX 1000
#define EVENTS_MAX 2000000
#define STEPS_MAX 20000000

/* What follows the spaces that start it. */
static const char *line_of(const char *text, size_t line)
{
	for (; line > 1 && *text; text++)
		line -= *text == '\n';
	return text + strspn(text, " ");
}

static int syntax_error(const yaml_parser_t *parser, const char *text, struct error *err)
{
	size_t line = parser->problem_mark.line + 1;

	if (parser->error == YAML_MEMORY_ERROR)
		out_of_memory();
	if (parser->error == YAML_READER_ERROR) {
		for (size_t i = 0; i < parser->problem_offset && text[i]; i++)
			line += text[i] == '\n';
		return fail(err, "line %zu: %s; save the file as UTF-8 text", line,
			    parser->problem);
	}
	if (*line_of(text, line) == '\t')
		return fail(err, "line %zu: YAML cannot be indented with tabs; use spaces", line);
	if (strncmp(line_of(text, line), "```", 3) == 0)
		return fail(err, "line %zu: ``` is Markdown, not YAML; remove the line", line);
	if (parser->context)
		return fail(err, "line %zu: %s %s from line %zu; correct the YAML", line,
			    parser->problem, parser->context, parser->context_mark.line + 1);
	return fail(err, "line %zu: %s; correct the YAML", line, parser->problem);
}

static void open_parser(yaml_parser_t *parser, const char *text)
{
	if (!yaml_parser_initialize(parser))
		out_of_memory();
	yaml_parser_set_input_string(parser, (const u8 *)text, strlen(text));
}

struct extent {
	u32 depth, anchors, events;
};

static int count_event(struct extent *extent, const yaml_event_t *event, struct error *err)
{
	size_t line = event->start_mark.line + 1;

	if (event->type == YAML_SCALAR_EVENT) {
		extent->anchors += !!event->data.scalar.anchor;
	} else if (event->type == YAML_SEQUENCE_START_EVENT) {
		extent->anchors += !!event->data.sequence_start.anchor;
		extent->depth++;
	} else if (event->type == YAML_MAPPING_START_EVENT) {
		extent->anchors += !!event->data.mapping_start.anchor;
		extent->depth++;
	} else if (event->type == YAML_SEQUENCE_END_EVENT ||
		   event->type == YAML_MAPPING_END_EVENT) {
		extent->depth--;
	}
	if (extent->depth > DEPTH_MAX)
		return fail(err, "line %zu: nested over %d deep; flatten it", line, DEPTH_MAX);
	if (extent->anchors > ANCHORS_MAX)
		return fail(err, "line %zu: over %d anchors; use fewer", line, ANCHORS_MAX);
	if (++extent->events > EVENTS_MAX)
		return fail(err, "line %zu: over %d YAML items; use fewer", line, EVENTS_MAX);
	return 0;
}

static int check_extent(const char *text, struct error *err)
{
	struct extent extent = {};
	yaml_parser_t parser;
	yaml_event_t event;
	bool end = false;
	int ret = 0;

	open_parser(&parser, text);
	while (!ret && !end) {
		if (!yaml_parser_parse(&parser, &event)) {
			ret = syntax_error(&parser, text, err);
			break;
		}
		end = event.type == YAML_STREAM_END_EVENT;
		ret = count_event(&extent, &event, err);
		yaml_event_delete(&event);
	}
	yaml_parser_delete(&parser);
	return ret;
}

int document_load(struct document *doc, const char *text, struct error *err)
{
	yaml_parser_t parser;
	int ret;

	*doc = (struct document){ .err = err };
	if (check_extent(text, err))
		return -1;
	open_parser(&parser, text);
	ret = yaml_parser_load(&parser, &doc->yaml) ? 0 : syntax_error(&parser, text, err);
	yaml_parser_delete(&parser);
	return ret;
}

void document_free(struct document *doc)
{
	yaml_document_delete(&doc->yaml);
}

void document_error(struct document *doc, const yaml_node_t *node, const char *format, ...)
{
	char text[sizeof(doc->err->text)];
	va_list args;

	if (doc->failed)
		return;
	doc->failed = true;
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	error_set(doc->err, 1, 0, "line %zu: %s", node ? node->start_mark.line + 1 : 1, text);
}

const char *document_text(const yaml_node_t *node)
{
	return node && node->type == YAML_SCALAR_NODE ? (const char *)node->data.scalar.value :
							NULL;
}

static bool is_text(const yaml_node_t *node, const char *text)
{
	return document_text(node) && strcmp(document_text(node), text) == 0;
}

static bool is_null(const yaml_node_t *node)
{
	return !node || is_text(node, "") || is_text(node, "~") || is_text(node, "null");
}

const yaml_node_t *document_item(struct document *doc, const yaml_node_t *list, u32 index)
{
	if (!list || doc->failed)
		return NULL;
	if (list->type != YAML_SEQUENCE_NODE) {
		document_error(doc, list, "expected a list; start each item with a dash");
		return NULL;
	}
	if (index >= list->data.sequence.items.top - list->data.sequence.items.start)
		return NULL;
	return yaml_document_get_node(&doc->yaml, list->data.sequence.items.start[index]);
}

struct pairs {
	struct document_pair *pair;
	u32 count;
};

static void collect(struct document *doc, const yaml_node_t *map, u32 depth, struct pairs *pairs)
{
	const yaml_node_t *merge = NULL, *item;

	if (++doc->steps > STEPS_MAX || depth > DEPTH_MAX || pairs->count > EVENTS_MAX)
		document_error(doc, map, "aliases expand too far; merge fewer mappings");
	if (doc->failed || is_null(map))
		return;
	if (depth && map->type == YAML_SEQUENCE_NODE) {
		for (u32 i = 0; (item = document_item(doc, map, i)); i++)
			collect(doc, item, depth + 1, pairs);
		return;
	}
	if (map->type != YAML_MAPPING_NODE) {
		document_error(doc, map, "expected a mapping; write KEY: VALUE pairs");
		return;
	}
	for (const yaml_node_pair_t *pair = map->data.mapping.pairs.start;
	     pair < map->data.mapping.pairs.top; pair++) {
		const yaml_node_t *key = yaml_document_get_node(&doc->yaml, pair->key);
		const yaml_node_t *value = yaml_document_get_node(&doc->yaml, pair->value);

		doc->steps++;
		if (!is_text(key, "<<"))
			APPEND(pairs->pair, pairs->count,
			       (struct document_pair){ key, value, depth > 0 });
		else if (merge)
			document_error(doc, key, "<< is given twice; write <<: [*a, *b]");
		else
			merge = value;
	}
	if (merge)
		collect(doc, merge, depth + 1, pairs);
}

struct document_pair *document_pairs(struct document *doc, const yaml_node_t *map, u32 *count)
{
	struct pairs pairs = {};

	collect(doc, map, 0, &pairs);
	*count = pairs.count;
	return pairs.pair;
}

const yaml_node_t *document_get(struct document *doc, const yaml_node_t *map, const char *key)
{
	const yaml_node_t *value = NULL;
	struct pairs pairs = {};

	collect(doc, map, 0, &pairs);
	for (u32 i = 0; i < pairs.count; i++) {
		if (!is_text(pairs.pair[i].key, key))
			continue;
		if (!value)
			value = pairs.pair[i].value;
		else if (!pairs.pair[i].merged)
			document_error(doc, pairs.pair[i].key, "%.64s is given twice; keep one",
				       key);
	}
	free(pairs.pair);
	return doc->failed || is_null(value) ? NULL : value;
}
