/* Text files in the encodings that editors save. */
#pragma once

#include "base/memory.h"

/* Returns the text as UTF-8 for free(): without a byte-order mark, with '\n' for every line end,
 * and with a plain space or quote where a word processor put a typographic one. */
CPIR_MUST_CHECK char *cpir_text_file_decode(struct cpir_bytes content, struct cpir_error *error);
