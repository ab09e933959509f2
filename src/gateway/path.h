/* Between the path of a URL and a path in the drive. */
#pragma once

#include "base/memory.h"

#define CPIR_LONGEST_URL_PATH 32768

struct cpir_web_path {
    char *text;     /* "a/b", or "" for the root: no name is empty, "." or ".." */
    bool has_slash; /* at its end */
};

/* Takes the path as it was sent, without its query. Refuses a bad escape, an escaped NUL or slash,
 * and a ".." above the root. `path` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_web_path_parse(const char *sent, struct cpir_web_path *path,
                                         struct cpir_error *error);
void cpir_web_path_free(struct cpir_web_path *path);

/* "/a/b%20c/", which needs no escaping in a header or in markup. For free(). */
char *cpir_web_path_encode(const char *text, bool is_directory);

/* "a/b", or "b" if `directory` is "". For free(). */
char *cpir_web_path_join(const char *directory, const char *name);
