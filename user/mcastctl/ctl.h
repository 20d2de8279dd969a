/* SPDX-License-Identifier: GPL-2.0 */
/* mcastctl: a file for each object, and a row in the table of objects.c. */
#ifndef SRMCAST_MCASTCTL_CTL_H
#define SRMCAST_MCASTCTL_CTL_H

#include <jansson.h>

#include "util/keyword.h"

struct session {
	const char *fabric;
	bool json;
	bool batch;
};

struct object {
	const char *name;
	const char *summary;
	void (*help)(FILE *out);
	/* @args start after the name. A command with something to show sets @result. */
	int (*run)(const struct session *session, struct args *args, json_t **result,
		   struct error *err);
};

extern const struct object lab_object, node_object, link_object, group_object, plan_object,
	sim_object, stats_object, monitor_object, bench_object;
extern const struct object host_object, endpoint_object, store_object;

extern const struct object ping_object, trace_object, draw_object, doctor_object;

/* The object that the next word names. */
const struct object *object_take(struct args *args, struct error *err);
void objects_help(FILE *out);

/* Run one command and print its result. */
int command_run(const struct session *session, struct args args, struct error *err);

/* Whether the words after an object's name ask for its help. */
bool asks_for_help(const struct args *args);

/* Have the daemon run the command of @object and @args. */
int command_send(const struct session *session, const char *object, const struct args *args,
		 json_t **result, struct error *err);

int batch_run(const struct session *session, const char *path, struct error *err);

/* Print a result as JSON, or lay the same out as text: like rows become a table. */
void output_print(const struct session *session, json_t *result);
/* A scalar, or an array or object of scalars, as text; to be freed. */
char *output_cell(json_t *value);

#endif
