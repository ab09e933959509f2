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

/* What is kept of a request while it arrives. */
struct arrival {
    char *target;  /* as it was sent */
    uint8_t *body; /* of which one byte more than is allowed is kept */
    size_t size, capacity;
    bool is_admitted;
};

/* Pages name their neighbours relative to the slash. */
static enum MHD_Result add_slash(const struct cpir_web_request *request)
{
    CPIR_FREED char *path = cpir_web_path_encode(request->target.path, true);
    CPIR_FREED char *location = cpir_format("%s%s", path, request->target.query);
    struct MHD_Response *response = cpir_response_of_text("");
    if (response != NULL)
        MHD_add_response_header(response, MHD_HTTP_HEADER_LOCATION, location);
    return cpir_web_request_reply(request, MHD_HTTP_MOVED_PERMANENTLY, NULL, response);
}

static enum MHD_Result route(const struct cpir_web_request *request, struct cpir_bytes body)
{
    const struct cpir_catalog *catalog = &request->generation->catalog;
    const struct cpir_target *target = &request->target;
    struct cpir_error error;
    uint32_t node = CPIR_NO_NODE;
    if (!cpir_catalog_resolve(catalog, target->path, true, &node, &error))
        return cpir_web_request_refuse(request, MHD_HTTP_NOT_FOUND, &error);
    /* Clients ask for "file/" to learn whether it is a directory. */
    if (strcmp(request->method, "PROPFIND") == 0)
        return cpir_reply_propfind(request, node, body);
    if (!S_ISDIR(catalog->nodes[node].mode))
        return target->has_slash
                   ? cpir_web_request_fail(request, MHD_HTTP_NOT_FOUND, "not a directory")
                   : cpir_reply_file(request, node, target->path);
    if (!target->has_slash)
        return add_slash(request);
    CPIR_FREED char *list = cpir_web_request_argument(request, "list");
    uint32_t index = list == NULL ? cpir_index_of(catalog, target->path) : CPIR_NO_NODE;
    return index != CPIR_NO_NODE ? cpir_reply_file(request, index, CPIR_INDEX_NAME)
                                 : cpir_reply_directory(request, node);
}

/* `bad_target` is NULL if the target is good. */
static enum MHD_Result answer(struct cpir_web_request *request, const struct arrival *arrival,
                              const struct cpir_error *bad_target)
{
    if (strcmp(request->method, "OPTIONS") == 0)
        return cpir_reply_options(request);
    if (arrival->size > CPIR_LARGEST_PROPFIND)
        return cpir_web_request_fail(request, MHD_HTTP_CONTENT_TOO_LARGE,
                                     "the request is too large");
    if (bad_target != NULL)
        return cpir_web_request_refuse(request, MHD_HTTP_BAD_REQUEST, bad_target);
    CPIR_HELD *generation = cpir_client_generation(request->client);
    request->generation = generation;
    return route(request, (struct cpir_bytes){arrival->body, arrival->size});
}

static bool only_reads(const char *method)
{
    return strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0 ||
           strcmp(method, "OPTIONS") == 0 || strcmp(method, "PROPFIND") == 0;
}

/* A reply at this point also closes the connection. */
static enum MHD_Result admit(const struct cpir_web_request *request, bool allow_other,
                             struct arrival *arrival)
{
    struct cpir_error error;
    if (!cpir_guard_admits(request, allow_other, &error))
        return cpir_web_request_refuse(request, MHD_HTTP_FORBIDDEN, &error);
    if (cpir_guard_needs_click(request))
        return cpir_reply_ask_for_click(request);
    if (!only_reads(request->method))
        return cpir_web_request_fail(request, MHD_HTTP_METHOD_NOT_ALLOWED,
                                     "the drive is read-only");
    arrival->is_admitted = true;
    return MHD_YES;
}

static void arrival_clear(struct arrival *arrival)
{
    free(arrival->target);
    free(arrival->body);
    *arrival = (struct arrival){0};
}

/* The connection owns the arrival, as libmicrohttpd does not tell of every request's end. */
static void on_connection(void *context, struct MHD_Connection *connection, void **arrival,
                          enum MHD_ConnectionNotificationCode event)
{
    (void)context, (void)connection;
    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        *arrival = cpir_alloc(1, sizeof(struct arrival));
    } else {
        arrival_clear(*arrival);
        free(*arrival);
    }
}

/* Only here does libmicrohttpd show the target whole. The result is the request's state. */
static void *on_target(void *context, const char *target, struct MHD_Connection *connection)
{
    (void)context;
    struct arrival *arrival =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    arrival_clear(arrival);
    arrival->target = cpir_copy_string(target != NULL ? target : "");
    return arrival;
}

/* Called when the headers are in, for each piece of the body, and at its end. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *piece, size_t *piece_size, void **state)
{
    (void)path, (void)version;
    struct cpir_gateway *gateway = context;
    struct arrival *arrival = *state;
    if (*piece_size > 0) {
        size_t kept = cpir_min(*piece_size, CPIR_LARGEST_PROPFIND + 1 - arrival->size);
        arrival->body = cpir_grow(arrival->body, &arrival->capacity, arrival->size + kept, 1);
        memcpy(arrival->body + arrival->size, piece, kept);
        arrival->size += kept;
        *piece_size = 0;
        return MHD_YES;
    }
    struct cpir_web_request request = {.connection = connection,
                                       .method = method,
                                       .client = gateway->client,
                                       .allow_scripts = gateway->settings.allow_scripts,
                                       .stop = &gateway->stop};
    struct cpir_error error;
    bool is_good = cpir_target_parse(arrival->target, &request.target, &error);
    CPIR_FREED char *host = cpir_web_request_header(&request, MHD_HTTP_HEADER_HOST);
    CPIR_FREED char *user_agent = cpir_web_request_header(&request, MHD_HTTP_HEADER_USER_AGENT);
    request.host = request.target.host != NULL ? request.target.host : host != NULL ? host : "";
    request.user_agent = user_agent;
    enum MHD_Result result = arrival->is_admitted
                                 ? answer(&request, arrival, is_good ? NULL : &error)
                                 : admit(&request, gateway->settings.allow_other, arrival);
    cpir_target_free(&request.target);
    return result;
}

/* libmicrohttpd would end an argument at %00, and let a bad escape pass. */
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
        MHD_OPTION_URI_LOG_CALLBACK, on_target, NULL,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, NULL,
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
