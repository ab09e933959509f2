/* Decodes a page or a style sheet as a browser does when the server names no encoding. */
#pragma once

#include "owner/lists/references.h"

/* UTF-8 without a NUL, for free(). It goes by a byte-order mark, then by what the text says of
 * itself; else it is UTF-8 if it can be, or windows-1252. What cannot be decoded becomes U+FFFD. */
char *cpir_web_text(enum cpir_markup markup, struct cpir_bytes content);
