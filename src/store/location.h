/* What the locations of remote stores have in common. A refused location may hold a secret, so no
 * error repeats a value. */
#pragma once

#include "base/memory.h"
#include "base/url.h"

struct cpir_parameter {
    const char *name;
    char **value; /* NULL at first; then decoded, for free() even after a failure */
    bool is_path; /* which must not depend on the current directory */
};

/* Cuts "?name=value&..." off `location`, and fills in the `count` known parameters. */
CPIR_MUST_CHECK bool cpir_location_split(char *location, const struct cpir_parameter known[],
                                         size_t count, struct cpir_error *error);

/* `cpir_url_parse`, for a URL into which someone may have put a password. */
CPIR_MUST_CHECK bool cpir_location_url(const char *text, struct cpir_url *url,
                                       struct cpir_error *error);

/* Says of a location that is no directory, and of no known kind, what a store can be. */
void cpir_location_refuse(const char *location, struct cpir_error *error);

/* `path` with the home directory in place of a leading "~/", for free(). */
char *cpir_expand_home(const char *path);

/* Writes all but letters, digits, "-._~" and the characters of `kept` as %XX. For free(). */
char *cpir_percent_encode(const char *text, const char *kept);

/* In place. Fails on a '%' that starts no escape, and on %00. */
CPIR_MUST_CHECK bool cpir_percent_decode(char *text);
