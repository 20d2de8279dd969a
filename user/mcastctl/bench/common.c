// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/common.h"

#include <sched.h>

#include "util/system.h"

int items_parse(const char *text, int (*take)(const char *item, void *data, struct error *err),
		void *data, struct error *err)
{
	char *copy = xasprintf("%s", text), *rest = copy;
	int result = 0;

	while (rest && !result)
		result = take(strsep(&rest, ","), data, err);
	free(copy);
	return result;
}

struct listing {
	const struct keyword *keyword;
	struct list *list;
	int (*parse_item)(const struct keyword *, const char *, void *, struct error *);
};

static int take_number(const char *item, void *data, struct error *err)
{
	const struct listing *listing = data;
	struct list *list = listing->list;
	u32 value;

	if (listing->parse_item(listing->keyword, item, &value, err))
		return -1;
	for (u32 i = 0; i < list->count; i++) {
		if (list->value[i] == value)
			return fail_usage(err, "%s lists %.64s twice; keep one",
					  listing->keyword->name, item);
	}
	if (list->count == LIST_MAX)
		return fail_usage(err, "%s takes at most %d values; run the rest apart",
				  listing->keyword->name, LIST_MAX);
	list->value[list->count++] = value;
	return 0;
}

int list_parse(const struct keyword *keyword, const char *text, struct list *list,
	       int (*parse_item)(const struct keyword *, const char *, void *, struct error *),
	       struct error *err)
{
	list->count = 0;
	return items_parse(text, take_number, &(struct listing){ keyword, list, parse_item }, err);
}

int keyword_list(const struct keyword *keyword, const char *text, void *field, struct error *err)
{
	return list_parse(keyword, text, field, keyword_u32, err);
}

void samples_add(struct samples *samples, double value)
{
	APPEND(samples->value, samples->count, value);
}

static int compare_doubles(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

double samples_quantile(struct samples *samples, double fraction)
{
	double place = fraction * (double)(samples->count - 1);
	size_t below = (size_t)place, above = MIN(below + 1, samples->count - 1);
	const double *value = samples->value;

	qsort(samples->value, samples->count, sizeof(*value), compare_doubles);
	return value[below] + (value[above] - value[below]) * (place - (double)below);
}

double samples_spread(struct samples *samples)
{
	return 100 * (samples_quantile(samples, 0.75) - samples_quantile(samples, 0.25)) /
	       samples_median(samples);
}

/* JSON has no infinity, which a round that delivered nothing gives. */
void report_real(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, json_real(value) ?: json_null());
}

int check_even(const char *name, const struct list *list, struct error *err)
{
	for (u32 i = 0; i < list->count; i++) {
		if (list->value[i] % 2)
			return fail_usage(err, "%s cannot be %u in a fat-tree; give an even number",
					  name, list->value[i]);
	}
	return 0;
}

struct topo *fat_tree(u32 k, struct error *err)
{
	char number[16];

	snprintf(number, sizeof(number), "%u", k);
	return topo_parse(&(struct args){ 3, (char *[]){ "fat-tree", "k", number } }, err);
}

void pin_thread(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	sched_setaffinity(0, sizeof(set), &set);
}

void interrupts_hold(sigset_t *before)
{
	sigset_t set = system_interrupts();

	sigprocmask(SIG_BLOCK, &set, before);
}

int interrupts_check(struct error *err)
{
	sigset_t set = system_interrupts();

	if (sigtimedwait(&set, NULL, &(struct timespec){}) > 0)
		return fail(err, "interrupted; the benchmark's labs are removed");
	return 0;
}
