/* What the fuzz targets share. A target aborts if a parser breaks one of its promises. */
#pragma once

#include <stdlib.h>

#include "base/memory.h"

/* Each target defines this. Returns whether the parser accepted the input, so that a replay can
 * tell when the corpus no longer gets past the first check. */
bool fuzz(struct cpir_bytes input);

#define EXPECT(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *condition, const char *file, int line);

/* Removes the first byte, or gives 0 if there is none. */
uint8_t fuzz_take(struct cpir_bytes *input);

/* Up to the first NUL, for free(). */
char *fuzz_text(struct cpir_bytes input);

/* Writes a private file. Returns its path without `suffix`, which is the same each time. */
const char *fuzz_file(const char *suffix, struct cpir_bytes content);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
