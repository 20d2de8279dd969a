/* SPDX-License-Identifier: GPL-2.0 */
/* What the libFuzzer targets share. */
#ifndef SRMCAST_FUZZ_H
#define SRMCAST_FUZZ_H

#include <stdint.h>

#include "scheme/fabric.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed);

#define check(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))

__attribute__((noreturn)) void fuzz_fail(const char *condition, const char *file, int line);

/* An error must be one line of text, with a status that tells of a failure. */
void check_error(const struct error *err);

/* The words of @text, which is cut up. Free args.word. */
struct args fuzz_words(char *text);

/* The fabric of a TOPOLOGY, for good. */
struct fabric *fuzz_fabric(const char *topology);

/* The path of a file that holds these bytes until the next call. */
const char *fuzz_file(const void *data, size_t size);

/* As root, move to an empty network namespace and a /run of our own. */
void fuzz_isolate(void);

/* Stands in for the functions that mk/fuzz.mk mutes. */
int fuzz_nothing(void);

#endif
