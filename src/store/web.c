#include "store/web.h"

#include <stdlib.h>

#include "drive/format.h"
#include "store/location.h"
#include "store/remote.h"

struct web_store {
    struct cpir_store store;
    struct cpir_url url;
    struct cpir_remote remote;
};

/* An error page is HTML, of no use in a message. */
static void describe(const struct cpir_request *request, struct cpir_error *error)
{
    if (!cpir_store_refused(request)) {
        cpir_error_set(error, "%s", request->problem);
        return;
    }
    cpir_error_set(error, "HTTP %ld", request->status);
    if (request->header[0] != '\0')
        cpir_error_add_line(error, "It redirects to %.*s, and redirects are not followed.",
                            (int)strcspn(request->header, "?"), request->header);
}

static enum cpir_found get(struct cpir_store *store, const char *name, size_t limit,
                           struct cpir_buffer *content, struct cpir_error *error)
{
    /* The head is the one object that changes, so the one that a cache can get wrong. */
    static const char *const fresh[] = {"Cache-Control: no-cache", NULL};
    const struct web_store *web = (struct web_store *)store;
    CPIR_FREED char *encoded = cpir_percent_encode(name, "/");
    CPIR_FREED char *path = cpir_format("/%s", encoded);
    struct cpir_request request = {.server = &web->url,
                                   .path = path,
                                   .headers = strcmp(name, CPIR_HEAD_NAME) == 0 ? fresh : NULL,
                                   .wanted_header = "Location"};
    struct cpir_backoff backoff = {0};
    do {
        cpir_remote_send(&web->remote, &request, limit, content);
        if (request.ok)
            return CPIR_FOUND;
        if (request.status == 404 || request.status == 410)
            return CPIR_MISSING;
        if (request.too_long)
            return CPIR_TOO_LONG;
        describe(&request, error);
    } while (cpir_failure_may_pass(&request) &&
             cpir_remote_back_off(&web->remote, &backoff, &request, error));
    return CPIR_FAILED;
}

static void close_store(struct cpir_store *store)
{
    struct web_store *web = (struct web_store *)store;
    cpir_remote_end(&web->remote);
    cpir_url_free(&web->url);
    free(web);
}

struct cpir_store *cpir_web_open(const char *location, const atomic_bool *stop,
                                 struct cpir_error *error)
{
    static const struct cpir_store_kind kind = {.get = get, .close = close_store};
    CPIR_FREED char *text = cpir_copy_string(location);
    CPIR_FREED char *ca_file = NULL;
    const struct cpir_parameter known[] = {{"ca_file", &ca_file, true}};
    struct cpir_url url;
    if (!cpir_location_split(text, known, CPIR_COUNT(known), error) ||
        !cpir_location_url(text, &url, error))
        return NULL;

    struct web_store *web = cpir_alloc(1, sizeof *web);
    web->store = (struct cpir_store){.kind = &kind, .label = cpir_copy_string(url.text)};
    web->url = url;
    cpir_remote_start(&web->remote, ca_file, stop);
    return &web->store;
}
