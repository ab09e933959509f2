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

/* Returns the count, or 0 after a failure. */
static size_t read_some(struct body *body, uint64_t offset, void *out, size_t size,
                        struct cpir_error *error)
{
    struct cpir_excerpt excerpt;
    if (cpir_reader_read(body->reader, offset, size, &body->interrupt, &excerpt, error) != 0)
        return 0;
    size_t count = excerpt.bytes.size;
    memcpy(out, excerpt.bytes.data, count);
    cpir_excerpt_release(&excerpt);
    return count;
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
    size_t count =
        body->reader != NULL ? read_some(body, part->range.start + at, out, room, &error) : 0;
    return count > 0 ? (ssize_t)count : MHD_CONTENT_READER_END_WITH_ERROR;
}

static bool start_reading(struct body *body, const struct cpir_visit *visit, uint32_t node,
                          struct cpir_error *error)
{
    cpir_error_set(error, "the gateway is stopping");
    body->interrupt = (struct cpir_interrupt){is_stopping, visit->stop};
    body->reader = cpir_reader_open(visit->client, visit->generation, node, &body->interrupt);
    struct cpir_range range = body->parts[0].range;
    if (body->reader == NULL || range.size == 0)
        return body->reader != NULL;
    size_t size = cpir_min(range.size, BLOCK);
    body->first = cpir_alloc(size, 1);
    body->first_size = read_some(body, range.start, body->first, size, error);
    return body->first_size > 0;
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
static struct MHD_Response *response_of(struct body *body, const struct cpir_validators *validators)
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
    MHD_add_response_header(response, MHD_HTTP_HEADER_LAST_MODIFIED,
                            cpir_http_date(validators->modified).text);
    MHD_add_response_header(response, MHD_HTTP_HEADER_ACCEPT_RANGES, "bytes");
    return response;
}

/* Returns the status. Unless that is 412, `ranges` then has at least one, empty for 416. */
static unsigned choose_bytes(const struct cpir_visit *visit, uint64_t file_size,
                             const struct cpir_validators *validators, struct cpir_ranges *ranges)
{
    const struct cpir_conditions conditions = {
        cpir_visit_header(visit, MHD_HTTP_HEADER_IF_MATCH),
        cpir_visit_header(visit, MHD_HTTP_HEADER_IF_UNMODIFIED_SINCE),
        cpir_visit_header(visit, MHD_HTTP_HEADER_IF_NONE_MATCH),
        cpir_visit_header(visit, MHD_HTTP_HEADER_IF_MODIFIED_SINCE)};
    const char *range = cpir_visit_header(visit, MHD_HTTP_HEADER_RANGE);
    unsigned status = cpir_conditions_check(&conditions, validators);
    if (status != MHD_HTTP_OK || range == NULL || strcmp(visit->method, "GET") != 0 ||
        !cpir_range_is_current(cpir_visit_header(visit, MHD_HTTP_HEADER_IF_RANGE), validators) ||
        !cpir_ranges_parse(range, file_size, ranges)) {
        *ranges = (struct cpir_ranges){{{0, file_size}}, 1};
        return status;
    }
    if (ranges->count > 0)
        return MHD_HTTP_PARTIAL_CONTENT;
    *ranges = (struct cpir_ranges){.count = 1};
    return MHD_HTTP_RANGE_NOT_SATISFIABLE;
}

enum MHD_Result cpir_reply_file(const struct cpir_visit *visit, uint32_t node, const char *name)
{
    const struct cpir_node *file = &visit->generation->catalog.nodes[node];
    struct cpir_validators validators =
        cpir_validators_of(&visit->client->config.drive.public_key, file);
    struct cpir_ranges ranges;
    unsigned status = choose_bytes(visit, file->size, &validators, &ranges);
    if (status == MHD_HTTP_PRECONDITION_FAILED)
        return cpir_visit_fail(visit, status, "the file has changed");

    struct body *body = cpir_alloc(1, sizeof *body);
    CPIR_FREED char *type = lay_out(body, &ranges, file->size, cpir_media_type(name));
    bool has_bytes = status == MHD_HTTP_OK || status == MHD_HTTP_PARTIAL_CONTENT;
    struct cpir_error error;
    if (has_bytes && strcmp(visit->method, "GET") == 0 &&
        !start_reading(body, visit, node, &error)) {
        body_free(body);
        return cpir_visit_refuse(visit, MHD_HTTP_SERVICE_UNAVAILABLE, &error);
    }
    struct MHD_Response *response = response_of(body, &validators);
    if (response != NULL && ranges.count == 1 &&
        (status == MHD_HTTP_PARTIAL_CONTENT || status == MHD_HTTP_RANGE_NOT_SATISFIABLE)) {
        CPIR_FREED char *place = content_range(ranges.all[0], file->size);
        MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_RANGE, place);
    }
    return cpir_visit_reply(visit, status, type, response);
}
