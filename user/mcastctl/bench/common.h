/* SPDX-License-Identifier: GPL-2.0 */
/* What the benchmarks share: lists of numbers, samples, and stopping when interrupted. */
#ifndef SRMCAST_MCASTCTL_BENCH_COMMON_H
#define SRMCAST_MCASTCTL_BENCH_COMMON_H

#include <jansson.h>
#include <signal.h>

#include "topo/topo.h"

#define LIST_MAX 16

struct list {
	u32 count;
	u32 value[LIST_MAX];
};

/* Pass each item of "a,b,c" to @take, until that fails. */
int items_parse(const char *text, int (*take)(const char *item, void *data, struct error *err),
		void *data, struct error *err);

/* Read items into a struct list, each with @parse_item into a u32. */
int list_parse(const struct keyword *keyword, const char *text, struct list *list,
	       int (*parse_item)(const struct keyword *, const char *, void *, struct error *),
	       struct error *err);
/* A keyword's parser, for numbers from min to max. */
int keyword_list(const struct keyword *keyword, const char *text, void *field, struct error *err);

struct samples {
	size_t count;
	double *value;
};

void samples_add(struct samples *samples, double value);
/* These sort the samples, of which there must be one. */
double samples_quantile(struct samples *samples, double fraction);
/* The range of the middle half, as a percentage of the median. */
double samples_spread(struct samples *samples);

static inline double samples_median(struct samples *samples)
{
	return samples_quantile(samples, 0.5);
}

void report_real(json_t *object, const char *key, double value);

/* Whether each value can be the k of a fat-tree. */
int check_even(const char *name, const struct list *list, struct error *err);
struct topo *fat_tree(u32 k, struct error *err);

void pin_thread(int cpu);

/* While they are held, interrupts wait for interrupts_check(), so that cleaning up is never cut. */
void interrupts_hold(sigset_t *before);
int interrupts_check(struct error *err);

#endif
