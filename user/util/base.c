// SPDX-License-Identifier: GPL-2.0
#include "util/base.h"

#include <errno.h>
#include <stdarg.h>

void out_of_memory(void)
{
	fprintf(stderr, "%s: out of memory\n", program_invocation_short_name);
	exit(EXIT_FAILURE);
}

static void *checked(void *memory)
{
	if (!memory)
		out_of_memory();
	return memory;
}

void *xcalloc(size_t count, size_t size)
{
	return checked(calloc(count ?: 1, size ?: 1));
}

void *xreallocarray(void *old, size_t count, size_t size)
{
	return checked(reallocarray(old, count ?: 1, size ?: 1));
}

void *xmemdup(const void *data, size_t size)
{
	void *copy = checked(malloc(size ?: 1));

	return size ? memcpy(copy, data, size) : copy;
}

char *xasprintf(const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	if (vasprintf(&text, format, args) < 0)
		out_of_memory();
	va_end(args);
	return text;
}

FILE *xmemopen(char **text, size_t *size)
{
	return checked(open_memstream(text, size));
}

void xmemclose(FILE *stream)
{
	if (fclose(stream))
		out_of_memory();
}

void *grow(void *array, size_t count, size_t size)
{
	/* The capacity is the next power of two, so it need not be kept. */
	if (array && (count & (count - 1)))
		return array;
	return xreallocarray(array, count ? 2 * count : 1, size);
}

int compare_u32(const void *a, const void *b)
{
	u32 x = *(const u32 *)a, y = *(const u32 *)b;

	return (x > y) - (x < y);
}

int compare_u64(const void *a, const void *b)
{
	u64 x = *(const u64 *)a, y = *(const u64 *)b;

	return (x > y) - (x < y);
}

u32 lower_bound(const void *key, const void *array, u32 count, size_t size,
		int (*compare)(const void *, const void *))
{
	u32 low = 0;

	while (low < count) {
		u32 middle = low + (count - low) / 2;

		if (compare((const u8 *)array + middle * size, key) < 0)
			low = middle + 1;
		else
			count = middle;
	}
	return low;
}
