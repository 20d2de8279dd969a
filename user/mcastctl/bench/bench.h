/* SPDX-License-Identifier: GPL-2.0 */
/* The verbs of `mcastctl bench`, a file each. */
#ifndef SRMCAST_MCASTCTL_BENCH_BENCH_H
#define SRMCAST_MCASTCTL_BENCH_BENCH_H

#include <jansson.h>

#include "util/keyword.h"

struct benchmark {
	const char *name;
	const char *summary;
	const struct keyword *keywords;
	/* Append to the array @rows. Whatever happens, nothing is left in the kernel. */
	int (*run)(struct args *args, json_t *rows, struct error *err);
};

extern const struct benchmark traffic_benchmark, paced_benchmark, decisions_benchmark,
	labs_benchmark;

#endif
