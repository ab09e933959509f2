#include "gateway/gateway.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/listener.h"
#include "base/log.h"
#include "gateway/directory_page.h"
#include "gateway/file_reply.h"
#include "gateway/guard.h"
#include "gateway/propfind.h"
#include "gateway/webdav.h"

#define MOST_CONNECTIONS 512U
#define IDLE_SECONDS 600U /* a player that is paused takes no bytes */
#define CONNECTION_MEMORY (128 * CPIR_KIB)

struct cpir_gateway {
    struct cpir_client *client;
    struct cpir_gateway_settings settings;
    struct MHD_Daemon *daemon;
    char *url;
    atomic_bool stop;
};

/* A request's body, of which one byte more than is allowed is kept. */
struct upload {
    uint8_t *data;
    size_t size, capacity;
};

/* Pages name their neighbours relative to the slash. */
static enum MHD_Result add_slash(const struct cpir_visit *visit, bool lists)
{
    CPIR_FREED char *path = cpir_web_path_encode(visit->path.text, true);
    CPIR_FREED char *location = cpir_format("%s%s", path, lists ? "?list" : "");
    struct MHD_Response *response = cpir_response_empty();
    if (response != NULL)
        MHD_add_response_header(response, MHD_HTTP_HEADER_LOCATION, location);
    return cpir_visit_reply(visit, MHD_HTTP_MOVED_PERMANENTLY, NULL, response);
}

static enum MHD_Result route(const struct cpir_visit *visit, struct cpir_bytes body)
{
    const struct cpir_catalog *catalog = &visit->generation->catalog;
    const struct cpir_web_path *path = &visit->path;
    struct cpir_error error;
    uint32_t node = CPIR_NO_NODE;
    if (!cpir_catalog_resolve(catalog, path->text, true, &node, &error))
        return cpir_visit_refuse(visit, MHD_HTTP_NOT_FOUND, &error);
    /* Clients ask for "file/" to learn whether it is a directory. */
    if (strcmp(visit->method, "PROPFIND") == 0)
        return cpir_reply_propfind(visit, node, body);
    if (!S_ISDIR(catalog->nodes[node].mode))
        return path->has_slash ? cpir_visit_fail(visit, MHD_HTTP_NOT_FOUND, "not a directory")
                               : cpir_reply_file(visit, node, path->text);
    CPIR_FREED char *list = cpir_visit_argument(visit, "list");
    if (!path->has_slash)
        return add_slash(visit, list != NULL);
    uint32_t index = list == NULL ? cpir_index_of(catalog, path->text) : CPIR_NO_NODE;
    return index != CPIR_NO_NODE ? cpir_reply_file(visit, index, CPIR_INDEX_NAME)
                                 : cpir_reply_directory(visit, node);
}

static enum MHD_Result answer(struct cpir_visit *visit, const char *target,
                              const struct upload *upload)
{
    if (strcmp(visit->method, "OPTIONS") == 0)
        return cpir_reply_options(visit);
    if (upload->size > CPIR_LARGEST_PROPFIND)
        return cpir_visit_fail(visit, MHD_HTTP_CONTENT_TOO_LARGE, "the request is too large");
    struct cpir_error error;
    CPIR_HELD *generation = cpir_client_generation(visit->client);
    visit->generation = generation;
    enum MHD_Result result = cpir_web_path_parse(target, &visit->path, &error)
                                 ? route(visit, (struct cpir_bytes){upload->data, upload->size})
                                 : cpir_visit_refuse(visit, MHD_HTTP_BAD_REQUEST, &error);
    cpir_web_path_free(&visit->path);
    return result;
}

static bool only_reads(const char *method)
{
    return strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0 ||
           strcmp(method, "OPTIONS") == 0 || strcmp(method, "PROPFIND") == 0;
}

/* Called when the headers are in, for each piece of the body, and at its end. A reply in the first
 * call also closes the connection. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *target, const char *method, const char *version,
                                  const char *piece, size_t *piece_size, void **state)
{
    (void)version;
    struct cpir_gateway *gateway = context;
    struct cpir_visit visit = {.connection = connection,
                               .method = method,
                               .client = gateway->client,
                               .allow_scripts = gateway->settings.allow_scripts,
                               .stop = &gateway->stop};
    struct upload *upload = *state;
    if (upload == NULL) {
        struct cpir_error error;
        if (!cpir_guard_admits(&visit, gateway->settings.allow_other, &error))
            return cpir_visit_refuse(&visit, MHD_HTTP_FORBIDDEN, &error);
        if (!only_reads(method))
            return cpir_visit_fail(&visit, MHD_HTTP_METHOD_NOT_ALLOWED, "the drive is read-only");
        *state = cpir_alloc(1, sizeof *upload);
        return MHD_YES;
    }
    if (*piece_size == 0)
        return answer(&visit, target, upload);
    size_t kept = cpir_min(*piece_size, CPIR_LARGEST_PROPFIND + 1 - upload->size);
    upload->data = cpir_grow(upload->data, &upload->capacity, upload->size + kept, 1);
    memcpy(upload->data + upload->size, piece, kept);
    upload->size += kept;
    *piece_size = 0;
    return MHD_YES;
}

static void on_completed(void *context, struct MHD_Connection *connection, void **state,
                         enum MHD_RequestTerminationCode why)
{
    (void)context, (void)connection, (void)why;
    struct upload *upload = *state;
    if (upload != NULL)
        free(upload->data);
    free(upload);
    *state = NULL;
}

/* libmicrohttpd would make a slash of %2F, and end the path at %00. */
static size_t keep_escapes(void *context, struct MHD_Connection *connection, char *text)
{
    (void)context, (void)connection;
    return strlen(text);
}

static bool open_listener(struct cpir_listener *listener,
                          const struct cpir_gateway_settings *settings, struct cpir_error *error)
{
    if (!cpir_listener_open(listener, settings->listen, error))
        return false;
    if (!listener->loopback && !settings->allow_other) {
        close(listener->socket);
        cpir_error_set(error, "%s is beyond loopback, where anyone could read the drive",
                       settings->listen);
        cpir_error_add_line(error, "Use a tunnel to 127.0.0.1, or insist with --allow-other.");
        return false;
    }
    if (!listener->loopback)
        cpir_log_warning("whoever reaches %s can read the drive, and the network sees what is read",
                         listener->address);
    return true;
}

struct cpir_gateway *cpir_gateway_start(struct cpir_client *client,
                                        const struct cpir_gateway_settings *settings,
                                        struct cpir_error *error)
{
    struct cpir_listener listener;
    if (!open_listener(&listener, settings, error))
        return NULL;
    struct cpir_gateway *gateway = cpir_alloc(1, sizeof *gateway);
    gateway->client = client;
    gateway->settings = *settings;
    gateway->url = cpir_format("http://%s/", listener.address);
    /* A thread for each connection, because a read waits for its retrieval. */
    unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC;
    /* clang-format off */
    gateway->daemon = MHD_start_daemon(flags, 0, NULL, NULL, on_request, gateway,
        MHD_OPTION_LISTEN_SOCKET, listener.socket,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, NULL,
        MHD_OPTION_UNESCAPE_CALLBACK, keep_escapes, NULL,
        MHD_OPTION_CONNECTION_LIMIT, MOST_CONNECTIONS,
        MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY,
        MHD_OPTION_END);
    /* clang-format on */
    if (gateway->daemon != NULL)
        return gateway;
    cpir_error_set(error, "libmicrohttpd cannot serve on %s", settings->listen);
    cpir_gateway_stop(gateway);
    return NULL;
}

const char *cpir_gateway_url(const struct cpir_gateway *gateway)
{
    return gateway->url;
}

void cpir_gateway_stop(struct cpir_gateway *gateway)
{
    if (gateway == NULL)
        return;
    gateway->stop = true;
    if (gateway->daemon != NULL)
        MHD_stop_daemon(gateway->daemon);
    free(gateway->url);
    free(gateway);
}
