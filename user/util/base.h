/* SPDX-License-Identifier: GPL-2.0 */
/* Types, memory and hashing, for all of user space. */
#ifndef SRMCAST_UTIL_BASE_H
#define SRMCAST_UTIL_BASE_H

#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "util/error.h"

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
#define UNUSED __attribute__((unused))

/* These end the process when memory runs out: mcastd is safe to kill at any point. */
__attribute__((returns_nonnull, malloc)) void *xcalloc(size_t count, size_t size);
__attribute__((returns_nonnull)) void *xreallocarray(void *old, size_t count, size_t size);
__attribute__((returns_nonnull, malloc)) void *xmemdup(const void *data, size_t size);
__attribute__((returns_nonnull, malloc)) PRINTF_LIKE(1) char *xasprintf(const char *format, ...);
/* open_memstream(), and its fclose(). */
__attribute__((returns_nonnull)) FILE *xmemopen(char **text, size_t *size);
void xmemclose(FILE *stream);
__attribute__((noreturn)) void out_of_memory(void);

/* Room for one more element, in an array that was only ever grown by this. */
__attribute__((returns_nonnull)) void *grow(void *array, size_t count, size_t size);

#define APPEND(array, count, ...)                                 \
	do {                                                      \
		(array) = grow(array, count, sizeof((array)[0])); \
		(array)[(count)++] = __VA_ARGS__;                 \
	} while (0)

/* An empty array may be NULL, to which C does not allow even 0 to be added. */
#define for_each_item(item, array, count) \
	for (typeof(*(array)) *(item) = (array); (item) && (item) < (array) + (count); (item)++)

/* For qsort() and bsearch(). */
int compare_u32(const void *a, const void *b);
int compare_u64(const void *a, const void *b);

/* The first element that is not below @key, or @count. @compare gets an element, and then @key. */
u32 lower_bound(const void *key, const void *array, u32 count, size_t size,
		int (*compare)(const void *, const void *));

/* The finalizer of SplitMix64. Stored plans depend on it: it must not change. */
static inline u64 mix64(u64 x)
{
	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ULL;
	x = (x ^ x >> 27) * 0x94d049bb133111ebULL;
	return x ^ x >> 31;
}

static inline u64 hash_add(u64 hash, u64 value)
{
	return mix64(hash + 0x9e3779b97f4a7c15ULL + mix64(value));
}

/* SplitMix64: any value is a good seed. */
static inline u64 random_next(u64 *state)
{
	return mix64(*state += 0x9e3779b97f4a7c15ULL);
}

static inline u32 random_below(u64 *state, u32 bound)
{
	return (random_next(state) >> 32) * bound >> 32;
}

#endif
