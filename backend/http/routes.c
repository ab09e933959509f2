#include "http/routes.h"

#include <stdlib.h>

#include "base/units.h"
#include "defaults.h"
#include "drive/keys/keys.h"
#include "http/connections.h"
#include "http/query.h"
#include "http/relayed_share.h"

#define BEARER "Bearer "
#define SHARE_BLOCK (256 * CPIR_KIB) /* in which a whole share is sent */

/* A request that was admitted. All that its reply points to lives until it is completed. */
struct request {
    struct query query;
    bool is_query;
    struct cpir_256 hash; /* in its path */
    uint64_t retired_at;  /* the first generation that its token is not for; 0 if there is none */
    struct loaded_generation *loaded;
};

static enum MHD_Result send_response(struct MHD_Connection *connection, unsigned status,
                                     struct MHD_Response *response)
{
    if (response == NULL)
        return MHD_NO;
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

enum MHD_Result reply_with_text(struct MHD_Connection *connection, unsigned status,
                                const char *text)
{
    CPIR_FREED char *line = cpir_format("%s\n", text);
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(line), line, MHD_RESPMEM_MUST_COPY);
    MHD_add_response_header(response, "Content-Type", "text/plain; charset=utf-8");
    if (status == MHD_HTTP_SERVICE_UNAVAILABLE)
        MHD_add_response_header(response, "Retry-After", "1");
    if (status == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, "WWW-Authenticate", "Bearer");
    return send_response(connection, status, response);
}

static enum MHD_Result say(struct backend *backend, struct MHD_Connection *connection,
                           unsigned status, const char *text)
{
    backend->replies[status]++;
    return reply_with_text(connection, status, text);
}

/* With no header that could be left out: on a small answer each would show in the rate. */
static enum MHD_Result send_bytes(struct backend *backend, struct MHD_Connection *connection,
                                  struct cpir_buffer bytes, enum MHD_ResponseMemoryMode mode)
{
    backend->replies[MHD_HTTP_OK]++;
    return send_response(connection, MHD_HTTP_OK,
                         MHD_create_response_from_buffer(bytes.size, bytes.data, mode));
}

static ssize_t read_share(void *context, uint64_t position, char *room, size_t size)
{
    struct loaded_generation *loaded = context;
    const struct cpir_manifest *manifest = &loaded->manifest;
    const struct cpir_segment *segment =
        cpir_segment_of(manifest, (uint32_t)(position / manifest->share_size));
    uint64_t offset = position - (uint64_t)segment->first_page * manifest->share_size;
    size = cpir_min(size, (uint64_t)segment->page_count * manifest->share_size - offset);
    struct cpir_error error;
    return generation_read(loaded, (size_t)(segment - manifest->segments), offset,
                           (struct cpir_buffer){(uint8_t *)room, size}, &error)
               ? (ssize_t)size
               : MHD_CONTENT_READER_END_WITH_ERROR;
}

static enum MHD_Result send_share(struct backend *backend, struct MHD_Connection *connection,
                                  struct loaded_generation *loaded)
{
    uint64_t size = (uint64_t)loaded->manifest.page_count * loaded->manifest.share_size;
    backend->replies[MHD_HTTP_OK]++;
    return send_response(
        connection, MHD_HTTP_OK,
        MHD_create_response_from_callback(size, SHARE_BLOCK, read_share, loaded, NULL));
}

static ssize_t read_answer(void *context, uint64_t position, char *room, size_t size)
{
    (void)position;
    size_t written = query_read(context, (struct cpir_buffer){(uint8_t *)room, size});
    return written > 0 ? (ssize_t)written : MHD_CONTENT_READER_END_WITH_ERROR;
}

static enum MHD_Result send_answer(struct backend *backend, struct MHD_Connection *connection,
                                   struct query *query)
{
    if (!query_answer(query))
        return say(backend, connection, query->refusal, query->error.text);
    if (query->next_lane == query->shape.width)
        return send_bytes(backend, connection, query->unread, MHD_RESPMEM_PERSISTENT);
    backend->replies[MHD_HTTP_OK]++;
    return send_response(connection, MHD_HTTP_OK,
                         MHD_create_response_from_callback(query->reply_size, SLICE_BYTES,
                                                           read_answer, query, NULL));
}

static enum MHD_Result relay_share(struct backend *backend, struct MHD_Connection *connection,
                                   const struct loaded_generation *loaded)
{
    struct cpir_error error;
    struct MHD_Response *response = relayed_share_response(backend, loaded, &error);
    if (response == NULL)
        return say(backend, connection, MHD_HTTP_SERVICE_UNAVAILABLE, error.text);
    backend->replies[MHD_HTTP_OK]++;
    return send_response(connection, MHD_HTTP_OK, response);
}

static bool find_by_route(struct backend *backend, struct request *request, const char *path,
                          const char *route, enum wanted_by by)
{
    if (strncmp(path, route, strlen(route)) == 0 &&
        cpir_256_parse(path + strlen(route), &request->hash))
        request->loaded = generations_find(&backend->generations, by, request->hash.bytes);
    return request->loaded != NULL;
}

static enum MHD_Result answer_get(struct backend *backend, struct MHD_Connection *connection,
                                  struct request *request, const char *path)
{
    if (strcmp(path, CPIR_ROUTE_HEALTH) == 0)
        return say(backend, connection, MHD_HTTP_OK, "ok");
    if (strcmp(path, CPIR_ROUTE_HEAD) == 0) {
        uint8_t head[CPIR_HEAD_ROOM];
        struct cpir_buffer bytes = {
            head, generations_describe(&backend->generations, request->retired_at, head)};
        return send_bytes(backend, connection, bytes, MHD_RESPMEM_MUST_COPY);
    }
    if (find_by_route(backend, request, path, CPIR_ROUTE_MANIFEST, BY_MANIFEST))
        return send_bytes(backend, connection, request->loaded->manifest_json,
                          MHD_RESPMEM_PERSISTENT);
    if (find_by_route(backend, request, path, CPIR_ROUTE_CATALOG, BY_CATALOG))
        return send_bytes(backend, connection,
                          catalog_parts_find(&request->loaded->catalog, request->hash.bytes)->bytes,
                          MHD_RESPMEM_PERSISTENT);
    if (find_by_route(backend, request, path, CPIR_ROUTE_SHARE, BY_MANIFEST))
        return backend->role.front != NULL ? relay_share(backend, connection, request->loaded)
                                           : send_share(backend, connection, request->loaded);
    return say(backend, connection, MHD_HTTP_NOT_FOUND, "there is nothing at that path");
}

static const char *header(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

/* These checks return 0, or a status with `error`. */
static unsigned check_token(struct generations *generations, struct MHD_Connection *connection,
                            const struct cpir_manifest *manifest, uint64_t *retired_at,
                            struct cpir_error *error)
{
    unsigned share = generations_share(generations);
    const char *value = header(connection, "Authorization");
    bool has_token = value != NULL && strncasecmp(value, BEARER, strlen(BEARER)) == 0;
    struct cpir_256 hash = cpir_token_hash(has_token ? value + strlen(BEARER) : "");
    for (unsigned i = 0; has_token && i < manifest->code.n; i++) {
        if (!cpir_256_equal(&hash, &manifest->token_hashes[i]))
            continue;
        if (i == share)
            return 0;
        cpir_error_set(error, "this backend serves share %u, not share %u", share, i);
        return CPIR_STATUS_OTHER_SHARE;
    }
    *retired_at = has_token ? cpir_token_retired_at(&manifest->key_history, share, &hash) : 0;
    if (*retired_at > 0) {
        cpir_error_set(error, CPIR_KEY_RETIRED);
        /* A rekey ends by dropping the generation before. Until then the owner's drive file may
         * have the old key, and there is nothing new to read. */
        return generations_keep_before(generations, *retired_at) ? 0 : CPIR_STATUS_KEY_RETIRED;
    }
    cpir_error_set(error, "the token is missing, or not one of this drive");
    return CPIR_STATUS_OTHER_DRIVE;
}

static unsigned unavailable(const char *why, struct cpir_error *error)
{
    cpir_error_set(error, "the backend %s", why);
    return MHD_HTTP_SERVICE_UNAVAILABLE;
}

static unsigned check_reader(struct backend *backend, struct MHD_Connection *connection,
                             const struct cpir_manifest *manifest, uint64_t *retired_at,
                             struct cpir_error *error)
{
    unsigned status = check_token(&backend->generations, connection, manifest, retired_at, error);
    if (status != 0)
        return status;
    if (!connections_admit(backend->connections, connection))
        return unavailable("has too many connections", error);
    MHD_set_connection_option(connection, MHD_CONNECTION_OPTION_TIMEOUT, backend->idle_seconds);
    return 0;
}

static unsigned check_access(struct backend *backend, struct MHD_Connection *connection,
                             const char *path, uint64_t *retired_at, struct cpir_error *error)
{
    struct loaded_generation *newest = generations_find(&backend->generations, BY_MANIFEST, NULL);
    unsigned status = 0;
    if (newest == NULL)
        status = unavailable("has not loaded a drive yet", error);
    else if (backend->stopping)
        status = unavailable("is shutting down", error);
    else if (strcmp(path, CPIR_ROUTE_HEALTH) != 0)
        status = check_reader(backend, connection, &newest->manifest, retired_at, error);
    if (status == 0 && backend->role.front != NULL &&
        !front_can_serve(backend->role.front, &newest->generation.manifest.hash, error))
        status = MHD_HTTP_SERVICE_UNAVAILABLE;
    generation_release(newest);
    return status;
}

static unsigned check_body(struct MHD_Connection *connection, const char *method, bool is_query,
                           uint64_t *length, struct cpir_error *error)
{
    const char *announced = header(connection, "Content-Length");
    uint64_t most = is_query ? CPIR_SECTION_HEADER_SIZE + CPIR_MAX_QUERY_SIZE : 0;
    if (is_query ? strcmp(method, "POST") != 0
                 : strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0) {
        cpir_error_set(error, "queries are POSTs, and everything else is a GET");
        return MHD_HTTP_METHOD_NOT_ALLOWED;
    }
    if (header(connection, "Transfer-Encoding") != NULL || (is_query && announced == NULL)) {
        cpir_error_set(error, "a body needs a Content-Length");
        return MHD_HTTP_LENGTH_REQUIRED;
    }
    if (announced != NULL && !cpir_parse_count(announced, 0, most, length, error)) {
        cpir_error_set(error, "the body is larger than %s", cpir_size_text(most).text);
        return MHD_HTTP_CONTENT_TOO_LARGE;
    }
    return 0;
}

/* A reply in this first call also closes the connection, unread body and all. */
static enum MHD_Result admit(struct backend *backend, struct MHD_Connection *connection,
                             const char *path, const char *method, void **state)
{
    struct cpir_error error;
    uint64_t length = 0, retired_at = 0;
    bool is_query = strcmp(path, CPIR_ROUTE_QUERY) == 0;
    unsigned status = check_access(backend, connection, path, &retired_at, &error);
    if (status == 0)
        status = check_body(connection, method, is_query, &length, &error);
    if (status != 0)
        return say(backend, connection, status, error.text);
    struct request *request = cpir_alloc(1, sizeof *request);
    request->is_query = is_query;
    request->retired_at = retired_at;
    request->query.backend = backend;
    request->query.length = length;
    backend->requests++;
    *state = request;
    return MHD_YES;
}

enum MHD_Result routes_handle(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **state)
{
    (void)version;
    struct backend *backend = context;
    struct request *request = *state;
    if (request == NULL)
        return admit(backend, connection, path, method, state);
    if (!request->is_query)
        return answer_get(backend, connection, request, path);
    if (*upload_size > 0) {
        query_receive(&request->query, (struct cpir_bytes){(const uint8_t *)upload, *upload_size});
        *upload_size = 0;
        return MHD_YES;
    }
    return send_answer(backend, connection, &request->query);
}

void routes_completed(void *context, struct MHD_Connection *connection, void **state,
                      enum MHD_RequestTerminationCode code)
{
    (void)connection;
    (void)code;
    struct backend *backend = context;
    struct request *request = *state;
    if (request == NULL)
        return;
    query_free(&request->query);
    generation_release(request->loaded);
    free(request);
    *state = NULL;
    backend->requests--;
}
