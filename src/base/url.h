/* The base URL of a server, parsed by libcurl so that checks see what it will connect to. */
#pragma once

#include <stddef.h>

#include "base/host.h"

struct cpir_url {
    char *text; /* normalised, without a trailing slash */
    char *host; /* in lower case */
    bool secure;
    bool loopback;
};

/* Takes http:// and https://, with an optional port and path, and nothing else. */
CPIR_MUST_CHECK bool cpir_url_parse(const char *text, struct cpir_url *url,
                                    struct cpir_error *error);
void cpir_url_free(struct cpir_url *url);

/* Whether what is sent there can be seen beyond this machine. */
static inline bool cpir_url_is_in_the_clear(const struct cpir_url *url, bool proxied)
{
    return !url->secure && (proxied || !url->loopback);
}

/* The host of any URL that libcurl would take for a proxy, or NULL. For free(). */
char *cpir_url_host_of(const char *text);

/* The length of "s3" in "s3://..."; 0 if `text` does not start like a URL. */
size_t cpir_url_scheme_length(const char *text);
