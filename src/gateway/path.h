/* The URLs of the gateway: their hosts, and the paths in the drive that they stand for. */
#pragma once

#include "base/memory.h"

#define CPIR_LONGEST_URL_PATH 32768

struct cpir_target {
    char *host;     /* of "http://HOST/a/b", with its port; NULL for "/a/b" */
    char *path;     /* "a/b", or "" for the root: no name is empty, "." or ".." */
    bool has_slash; /* at the path's end */
    char *query;    /* "?x=1" or "", still escaped, and fit for a header */
};

/* Takes the target as it was sent. %2F is a slash, as npm means it. Refuses a bad escape, an
 * escaped NUL, and a ".." above the root. `target` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_target_parse(const char *sent, struct cpir_target *target,
                                       struct cpir_error *error);
void cpir_target_free(struct cpir_target *target);

/* "/a/b%20c/", which needs no escaping in a header or in markup. For free(). */
char *cpir_web_path_encode(const char *text, bool is_directory);

/* "a/b", or "b" if `directory` is "". For free(). */
char *cpir_web_path_join(const char *directory, const char *name);

enum cpir_host_kind {
    CPIR_LOOPBACK_HOST, /* "localhost" too */
    CPIR_OTHER_ADDRESS,
    CPIR_OTHER_HOST /* a name, or no host at all */
};

/* Of "HOST" or "HOST:PORT". */
enum cpir_host_kind cpir_host_kind_of(const char *host);
