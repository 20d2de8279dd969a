// SPDX-License-Identifier: GPL-2.0
#include "util/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Of the UTF-8 sequence at @text; 0 for a control character, or for one that is broken or cut. */
static size_t character_size(const unsigned char *text)
{
	size_t size = *text >= 0xf0 ? 4 : *text >= 0xe0 ? 3 : 2;

	if (*text < 0xc2 || *text > 0xf4)
		return *text >= ' ' && *text < 0x7f;
	for (size_t i = 1; i < size; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
	}
	return size;
}

/* An error quotes users' text, and must stay one line of whole characters. */
static void tidy(struct error *err)
{
	size_t len = strlen(err->text);

	for (size_t at = 0, size; at < len; at += size ?: 1) {
		size = character_size((unsigned char *)err->text + at);
		if (!size)
			err->text[at] = '?';
	}
	if (len < sizeof(err->text) - 1)
		return;
	for (len -= 3; len && (err->text[len] & 0xc0) == 0x80; len--)
		;
	memcpy(err->text + len, "...", sizeof("..."));
}

static void append(struct error *err, const char *text)
{
	size_t len = strlen(err->text);

	snprintf(err->text + len, sizeof(err->text) - len, ": %.*s", (int)sizeof(err->text), text);
}

void error_set(struct error *err, int status, int errnum, const char *format, ...)
{
	va_list args;

	err->status = status;
	va_start(args, format);
	vsnprintf(err->text, sizeof(err->text), format, args);
	va_end(args);
	if (errnum)
		append(err, strerror(errnum));
	tidy(err);
}

void error_prefix(struct error *err, const char *format, ...)
{
	struct error cause = *err;
	va_list args;

	va_start(args, format);
	vsnprintf(err->text, sizeof(err->text), format, args);
	va_end(args);
	append(err, cause.text);
	tidy(err);
}
