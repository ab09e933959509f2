#include "gateway/confinement.h"

#include <stdlib.h>

#include "gateway/path.h"

#define FIRST_CONFINING_CHROME 152

#define POLICY                                                                                     \
    "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'self'; "           \
    "base-uri 'self'; frame-ancestors 'self'"
#define SANDBOX "; sandbox allow-same-origin allow-forms allow-downloads allow-popups"

static const char *const always[][2] = {
    {"Referrer-Policy", "same-origin"}, /* the guard needs it beyond loopback */
    {"X-DNS-Prefetch-Control", "off"},
    {"X-Content-Type-Options", "nosniff"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Cache-Control", "no-store"}, /* decrypted bytes stay off the browser's disk */
};

/* libmicrohttpd writes some errors itself, such as 414, without our headers. A script could open
 * one and use its fetch(). These put every document that lacks them out of the script's reach, in a
 * frame or a window. Browsers obey them only at loopback, and refuse the first in a sandbox. */
static const char *const with_scripts[][2] = {
    {"Cross-Origin-Opener-Policy", "same-origin"},
    {"Document-Isolation-Policy", "isolate-and-require-corp"},
};

bool cpir_confines_scripts(const char *user_agent, const char *host)
{
    static const char product[] = "Chrome/", ending[] = " Safari/537.36";
    const char *version = user_agent != NULL ? strstr(user_agent, product) : NULL;
    /* Browsers made from Chromium add their name at the end, and may lack the feature. */
    const char *last = version != NULL ? strrchr(version, ' ') : NULL;
    return last != NULL && strcmp(last, ending) == 0 &&
           strtol(version + strlen(product), NULL, 10) >= FIRST_CONFINING_CHROME &&
           cpir_host_kind_of(host) == CPIR_LOOPBACK_HOST;
}

/* For free(). Chromium takes `response-origin` for a URL pattern, which an IPv6 address is only
 * with its colons escaped. Our one redirect adds a slash, and so stays here. */
static char *allowlist(const char *host)
{
    if (host[0] != '[' || cpir_host_kind_of(host) == CPIR_OTHER_HOST)
        return cpir_copy_string("(response-origin);redirects=allow");
    CPIR_FREED char *address = cpir_alloc(strlen(host), sizeof "\\\\:");
    for (char *end = address; *host != ']'; host++)
        end = stpcpy(end, *host == ':' ? "\\\\:" : (char[]){*host, '\0'});
    return cpir_format("(\"http://%s%s\");redirects=allow", address, host);
}

/* Browsers' own viewers do not work in a sandbox. All else may be markup to some browser. */
static bool has_viewer(const char *type)
{
    return strcmp(type, "application/pdf") == 0 || strcmp(type, "application/json") == 0 ||
           ((strncmp(type, "video/", 6) == 0 || strncmp(type, "audio/", 6) == 0) &&
            strcasestr(type, "xml") == NULL);
}

static bool add_all(struct MHD_Response *response, const char *const headers[][2], size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (MHD_add_response_header(response, headers[i][0], headers[i][1]) != MHD_YES)
            return false;
    return true;
}

bool cpir_confine(struct MHD_Response *response, const char *type, const char *host, bool scripts)
{
    CPIR_FREED char *allowed = allowlist(host);
    bool sandboxed = !scripts && (type == NULL || !has_viewer(type));
    const char *const policies[][2] = {
        {"Connection-Allowlist", allowed},
        {"Content-Security-Policy", sandboxed ? POLICY SANDBOX : POLICY}};
    return add_all(response, policies, CPIR_COUNT(policies)) &&
           add_all(response, always, CPIR_COUNT(always)) &&
           (!scripts || add_all(response, with_scripts, CPIR_COUNT(with_scripts)));
}
