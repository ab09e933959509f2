/* The files that a web page or a style sheet makes a browser load, before it is known where it
 * lies. Work is linear in its size. Where it goes beyond a limit, the rest of it is passed over. */
#pragma once

#include "drive/catalog/lists.h"

#define CPIR_LARGEST_MARKUP (8 * CPIR_MIB) /* a larger file loads nothing */
#define CPIR_LONGEST_REFERENCE 2048
#define CPIR_MOST_REFERENCE_BYTES (256 * CPIR_KIB)

enum cpir_markup {
    CPIR_HTML,
    CPIR_CSS,
    CPIR_MARKUP_KINDS, /* and for a file that is neither */
};

/* By its name, as the gateway decides. */
enum cpir_markup cpir_markup_of(const char *name);

/* Different paths of URLs, at most CPIR_MOST_LISTED, each followed by a newline. They are relative
 * or start with a slash, and keep their percent escapes. For free(). */
char *cpir_references_in(enum cpir_markup markup, struct cpir_bytes content);

/* The path in the drive that a browser asks the gateway for, when the file at `from` has this
 * reference. For free(). NULL if the gateway would refuse it. */
char *cpir_reference_path(const char *from, const char *reference);
