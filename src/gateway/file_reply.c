#include "gateway/file_reply.h"

#include <inttypes.h>
#include <stdlib.h>

#include "client/reading/reader.h"
#include "gateway/conditions.h"
#include "gateway/media_types.h"
#include "gateway/ranges.h"

#define BLOCK (256 * CPIR_KIB)

/* A reply's body is a run of these: some text, which may be NULL, and then bytes of the file. */
struct part {
    char *text;
    struct cpir_range range;
};

struct body {
    struct cpir_reader *reader; /* NULL if no byte will be sent */
    struct cpir_interrupt interrupt;
    struct part parts[CPIR_MOST_RANGES + 1];
    size_t count;
    size_t current;
    uint64_t current_at; /* where that part starts in the body */

    /* Read before the status goes out, so that a failure can still be told. */
    uint8_t *first;
    size_t first_size;
};

static bool is_stopping(void *stop)
{
    return *(atomic_bool *)stop;
}

static void body_free(void *context)
{
    struct body *body = context;
    if (body->reader != NULL)
        cpir_reader_close(body->reader);
    for (size_t i = 0; i < body->count; i++)
        free(body->parts[i].text);
    free(body->first);
    free(body);
}

static size_t text_size(const struct part *part)
{
    return part->text != NULL ? strlen(part->text) : 0;
}

/* A failure cuts the connection short of Content-Length, which every client notices. */
static ssize_t give_bytes(void *context, uint64_t at, char *out, size_t room)
{
    struct body *body = context;
    const struct part *part = &body->parts[body->current];
    for (; at - body->current_at >= text_size(part) + part->range.size; part++, body->current++)
        body->current_at += text_size(part) + part->range.size;
    at -= body->current_at;
    if (at < text_size(part)) {
        room = cpir_min(room, text_size(part) - at);
        memcpy(out, part->text + at, room);
        return (ssize_t)room;
    }
    at -= text_size(part);
    room = cpir_min(room, part->range.size - at);
    if (body->current == 0 && at < body->first_size) {
        room = cpir_min(room, body->first_size - at);
        memcpy(out, body->first + at, room);
        return (ssize_t)room;
    }
    struct cpir_error error; /* the client has logged the cause */
    if (body->reader == NULL || cpir_reader_pread(body->reader, out, room, part->range.start + at,
                                                  &body->interrupt, &error) != 0)
        return MHD_CONTENT_READER_END_WITH_ERROR;
    return (ssize_t)room;
}

static bool start_reading(struct body *body, const struct cpir_web_request *request, uint32_t node,
                          struct cpir_error *error)
{
    cpir_error_set(error, "the gateway is stopping");
    body->interrupt = (struct cpir_interrupt){is_stopping, request->stop};
    body->reader = cpir_reader_open(request->client, request->generation, node, &body->interrupt);
    struct cpir_range range = body->parts[0].range;
    if (body->reader == NULL || range.size == 0)
        return body->reader != NULL;
    cpir_reader_expect_list(body->reader);
    body->first_size = cpir_min(range.size, BLOCK);
    body->first = cpir_alloc(body->first_size, 1);
    return cpir_reader_pread(body->reader, body->first, body->first_size, range.start,
                             &body->interrupt, error) == 0;
}

static char *content_range(struct cpir_range range, uint64_t file_size)
{
    if (range.size == 0)
        return cpir_format("bytes */%" PRIu64, file_size);
    return cpir_format("bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64, range.start,
                       range.start + range.size - 1, file_size);
}

/* Returns the body's media type, for free(). */
static char *lay_out(struct body *body, const struct cpir_ranges *ranges, uint64_t file_size,
                     const char *type)
{
    if (ranges->count == 1) {
        body->parts[body->count++].range = ranges->all[0];
        return cpir_copy_string(type);
    }
    struct cpir_256 random = cpir_256_random();
    struct cpir_hex boundary = cpir_256_hex(&random);
    for (size_t i = 0; i < ranges->count; i++) {
        CPIR_FREED char *place = content_range(ranges->all[i], file_size);
        body->parts[body->count++] =
            (struct part){cpir_format("\r\n--%s\r\nContent-Type: %s\r\nContent-Range: %s\r\n\r\n",
                                      boundary.text, type, place),
                          ranges->all[i]};
    }
    body->parts[body->count++].text = cpir_format("\r\n--%s--\r\n", boundary.text);
    return cpir_format("multipart/byteranges; boundary=%s", boundary.text);
}

/* Takes `body`. */
static struct MHD_Response *response_of(struct body *body, const struct cpir_validators *validators,
                                        bool shows_date)
{
    uint64_t size = 0;
    for (size_t i = 0; i < body->count; i++)
        size += text_size(&body->parts[i]) + body->parts[i].range.size;
    struct MHD_Response *response = MHD_create_response_from_callback(
        size, cpir_min(size + 1, BLOCK), give_bytes, body, body_free);
    if (response == NULL) {
        body_free(body);
        return NULL;
    }
    MHD_add_response_header(response, MHD_HTTP_HEADER_ETAG, validators->tag.text);
    if (shows_date)
        MHD_add_response_header(response, MHD_HTTP_HEADER_LAST_MODIFIED,
                                cpir_http_date(validators->modified).text);
    MHD_add_response_header(response, MHD_HTTP_HEADER_ACCEPT_RANGES, "bytes");
    return response;
}

static struct cpir_condition_result check_conditions(const struct cpir_web_request *request,
                                                     const struct cpir_validators *validators)
{
    CPIR_FREED char *match = cpir_web_request_header(request, MHD_HTTP_HEADER_IF_MATCH);
    CPIR_FREED char *unmodified =
        cpir_web_request_header(request, MHD_HTTP_HEADER_IF_UNMODIFIED_SINCE);
    CPIR_FREED char *none_match = cpir_web_request_header(request, MHD_HTTP_HEADER_IF_NONE_MATCH);
    CPIR_FREED char *modified = cpir_web_request_header(request, MHD_HTTP_HEADER_IF_MODIFIED_SINCE);
    CPIR_FREED char *range = cpir_web_request_header(request, MHD_HTTP_HEADER_IF_RANGE);
    return cpir_conditions_check(
        &(struct cpir_conditions){match, unmodified, none_match, modified, range}, validators);
}

/* Returns the status. `ranges` then has at least one, which is empty for 416. */
static unsigned choose_bytes(const struct cpir_web_request *request, uint64_t file_size,
                             struct cpir_condition_result checked, struct cpir_ranges *ranges)
{
    CPIR_FREED char *range = cpir_web_request_header(request, MHD_HTTP_HEADER_RANGE);
    if (checked.status != MHD_HTTP_OK || !checked.allows_range || range == NULL ||
        strcmp(request->method, "GET") != 0 || !cpir_ranges_parse(range, file_size, ranges)) {
        *ranges = (struct cpir_ranges){{{0, file_size}}, 1};
        return checked.status;
    }
    if (ranges->count > 0)
        return MHD_HTTP_PARTIAL_CONTENT;
    *ranges = (struct cpir_ranges){.count = 1};
    return MHD_HTTP_RANGE_NOT_SATISFIABLE;
}

enum MHD_Result cpir_reply_file(const struct cpir_web_request *request, uint32_t node,
                                const char *name)
{
    const struct cpir_node *file = &request->generation->catalog.nodes[node];
    struct cpir_validators validators =
        cpir_validators_of(&cpir_client_config(request->client)->drive.public_key, file);
    struct cpir_condition_result checked = check_conditions(request, &validators);
    struct cpir_ranges ranges;
    unsigned status = choose_bytes(request, file->size, checked, &ranges);
    if (status == MHD_HTTP_PRECONDITION_FAILED)
        return cpir_web_request_fail(request, status, "the file has changed");

    struct body *body = cpir_alloc(1, sizeof *body);
    CPIR_FREED char *type = lay_out(body, &ranges, file->size, cpir_media_type(name));
    bool has_bytes = status == MHD_HTTP_OK || status == MHD_HTTP_PARTIAL_CONTENT;
    struct cpir_error error;
    if (has_bytes && strcmp(request->method, "GET") == 0 &&
        !start_reading(body, request, node, &error)) {
        body_free(body);
        return cpir_web_request_refuse(request, MHD_HTTP_SERVICE_UNAVAILABLE, &error);
    }
    struct MHD_Response *response = response_of(body, &validators, checked.shows_date);
    if (response != NULL && ranges.count == 1 &&
        (status == MHD_HTTP_PARTIAL_CONTENT || status == MHD_HTTP_RANGE_NOT_SATISFIABLE)) {
        CPIR_FREED char *place = content_range(ranges.all[0], file->size);
        MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_RANGE, place);
    }
    return cpir_web_request_reply(request, status, type, response);
}
