#include "gateway/confinement.h"

#include <stdlib.h>
#include <string.h>

#define FIRST_CONFINING_CHROME 152

#define POLICY                                                                                     \
    "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'self'; "           \
    "base-uri 'self'; frame-ancestors 'self'"
#define SANDBOX "; sandbox allow-same-origin allow-forms allow-downloads allow-popups"

static const char *const always[][2] = {
    {"Connection-Allowlist", "(response-origin)"},
    {"Referrer-Policy", "no-referrer"},
    {"X-DNS-Prefetch-Control", "off"},
    {"X-Content-Type-Options", "nosniff"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Cache-Control", "no-store"}, /* decrypted bytes stay off the browser's disk */
};

bool cpir_confines_scripts(const char *user_agent)
{
    static const char product[] = "Chrome/", ending[] = " Safari/537.36";
    const char *version = user_agent != NULL ? strstr(user_agent, product) : NULL;
    /* Browsers made from Chromium add their name at the end, and may lack the feature. */
    const char *last = version != NULL ? strrchr(version, ' ') : NULL;
    return last != NULL && strcmp(last, ending) == 0 &&
           strtol(version + strlen(product), NULL, 10) >= FIRST_CONFINING_CHROME;
}

bool cpir_confine(struct MHD_Response *response, const char *type, bool scripts)
{
    for (size_t i = 0; i < CPIR_COUNT(always); i++)
        if (MHD_add_response_header(response, always[i][0], always[i][1]) != MHD_YES)
            return false;
    /* Browsers' own viewers of PDF and video do not work in a sandbox. */
    bool is_markup = type != NULL && (strstr(type, "html") != NULL || strstr(type, "xml") != NULL);
    return MHD_add_response_header(response, "Content-Security-Policy",
                                   is_markup && !scripts ? POLICY SANDBOX : POLICY) == MHD_YES;
}
