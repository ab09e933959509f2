/* Tells a store that is a local directory from one that is meant to be elsewhere. */
#pragma once

#include <stdbool.h>

/* False for a URL, and for what scp, rclone or Windows would take for another machine, unless a
 * directory of just that name exists. */
bool cpir_is_directory_location(const char *location);

/* A location as a flag or the file `beside` gives it, with a directory's path made absolute.
 * For free(). */
char *cpir_resolve_location(const char *text, const char *beside);
