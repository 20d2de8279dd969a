// SPDX-License-Identifier: GPL-2.0
#include "script.h"

#include <jansson.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "util/base64.h"

#define TEXT_BYTES_MAX 512

u64 script_ms = 1000000;

typeof(clock_gettime) __wrap_clock_gettime;

/* libFuzzer keeps its own time by another clock. */
int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
	if (clock != CLOCK_MONOTONIC)
		return syscall(SYS_clock_gettime, clock, now);
	*now = (struct timespec){ script_ms / 1000, script_ms % 1000 * 1000000 };
	return 0;
}

void script_run(const u8 *data, size_t size, void (*line)(const char *word, const char *text))
{
	char *all = memcpy(xcalloc(size + 1, 1), data, size), *rest = all;

	for (char *text; (text = strsep(&rest, "\n"));) {
		const char *word = strsep(&text, " ");

		line(word, text);
	}
	free(all);
}

/* A place in a JSON value: a member of an object, or with no key an element of an array. */
struct place {
	json_t *parent, *value;
	const char *key;
	size_t index;
};

/* Each of the @seen places is as likely as any other to be left in @picked. */
static void pick(json_t *parent, struct place *picked, u32 *seen, u64 *random)
{
	struct place place = { parent };

	json_object_foreach(parent, place.key, place.value) {
		if (!random_below(random, ++*seen))
			*picked = place;
		pick(place.value, picked, seen, random);
	}
	json_array_foreach(parent, place.index, place.value) {
		if (!random_below(random, ++*seen))
			*picked = place;
		pick(place.value, picked, seen, random);
	}
}

static json_t *mutate_string(const char *old, u64 *random)
{
	u8 bytes[TEXT_BYTES_MAX] = {};
	size_t size = strlen(old);
	char *decoded = random_below(random, 2) ? base64_decode(old, &size) : NULL, *text;
	json_t *new;

	size = MIN(size, sizeof(bytes));
	memcpy(bytes, decoded ?: old, size);
	size = LLVMFuzzerMutate(bytes, size, sizeof(bytes));
	text = decoded ? base64_encode(bytes, size) : xasprintf("%.*s", (int)size, bytes);
	new = json_string(text);
	free(text);
	free(decoded);
	return new ?: json_null();
}

static json_t *mutate_value(json_t *root, const json_t *old, u64 *random)
{
	struct place other = { .value = root };

	if (!random_below(random, 3)) {
		pick(root, &other, &(u32){ 0 }, random);
		return json_deep_copy(other.value);
	}
	if (json_is_string(old))
		return mutate_string(json_string_value(old), random);
	if (json_is_boolean(old))
		return json_boolean(json_is_false(old));
	if (random_below(random, 2))
		return json_integer(random_below(random, 9));
	return json_integer((1ULL << random_below(random, 64)) - random_below(random, 3));
}

/* The text with one value changed, added or taken out; NULL unless it is JSON. */
static char *mutate_json(const u8 *text, size_t size, u64 *random)
{
	json_t *root = json_loadb((const char *)text, size, 0, NULL);
	u32 how = random_below(random, 6);
	struct place at = {};
	char *new;

	pick(root, &at, &(u32){ 0 }, random);
	if (at.key && how)
		json_object_set_new(at.parent, at.key, mutate_value(root, at.value, random));
	else if (at.key)
		json_object_del(at.parent, at.key);
	else if (how > 1)
		json_array_set_new(at.parent, at.index, mutate_value(root, at.value, random));
	else if (how)
		json_array_append_new(at.parent, json_deep_copy(at.value));
	else
		json_array_remove(at.parent, at.index);
	new = json_dumps(root, JSON_COMPACT);
	json_decref(root);
	return new;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed)
{
	u64 random = seed;
	u8 *at = data + random_below(&random, size), *end = memchr(at, '\n', data + size - at);
	u8 *line = memrchr(data, '\n', at - data) ?: data, *text;
	size_t length, after;
	char *new = NULL;

	text = end && random_below(&random, 3) ? memchr(line, ' ', end - line) : NULL;
	if (text) {
		text++;
		new = mutate_json(text, end - text, &random);
	}
	if (!new)
		return LLVMFuzzerMutate(data, size, max_size);
	length = strlen(new);
	after = data + size - end;
	if (text - data + length + after <= max_size) {
		memmove(text + length, end, after);
		size = (u8 *)mempcpy(text, new, length) - data + after;
	}
	free(new);
	return size;
}
