/* SPDX-License-Identifier: GPL-2.0 */
/* Inputs that are scripts: each line is a word and, after a space, a text. */
#ifndef SRMCAST_FUZZ_SCRIPT_H
#define SRMCAST_FUZZ_SCRIPT_H

#include "fuzz.h"

/* What CLOCK_MONOTONIC reads, in a target that wraps clock_gettime(). */
extern u64 script_ms;

/* @text is NULL in a line with no space. Where it is JSON, most mutations leave it so. */
void script_run(const u8 *data, size_t size, void (*line)(const char *word, const char *text));

#endif
