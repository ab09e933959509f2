/* Text files in the encodings that editors save. */
#pragma once

#include "base/memory.h"

/* Returns the text as UTF-8 for free(), without a byte-order mark and with '\n' for every line end.
 * All else stays as it is, since it may be part of a file's name. */
CPIR_MUST_CHECK char *cpir_text_file_decode(struct cpir_bytes content, struct cpir_error *error);

/* The bytes of the space that `text` starts with, or 0. Those that come with pasted text count. */
size_t cpir_space_length(const char *text);
const char *cpir_skip_spaces(const char *text);

/* Cuts those from both ends, in place. */
char *cpir_trim_spaces(char *text);

/* Cuts ASCII spaces from both ends, in place. */
char *cpir_trim(char *text);
