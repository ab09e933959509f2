#include "http/query.h"

#include <inttypes.h>
#include <microhttpd.h>

#include "base/clock.h"
#include "defaults.h"

static bool refuse(struct query *query, unsigned status)
{
    query->refusal = status;
    return false;
}

static bool reserve(struct query *query, uint64_t size)
{
    struct backend *backend = query->backend;
    bool admitted =
        ++backend->waiting <= MOST_WAITING_QUERIES &&
        cpir_budget_take(&backend->memory, size, query->reserved, cpir_now() + ADMISSION_SECONDS);
    backend->waiting--;
    if (admitted)
        query->reserved += size;
    else
        cpir_error_set(&query->error, "the backend is busy");
    return admitted || refuse(query, MHD_HTTP_SERVICE_UNAVAILABLE);
}

static bool allocate(struct query *query, struct cpir_buffer *buffer, uint64_t size)
{
    return reserve(query, size) && (cpir_buffer_alloc(buffer, size, &query->error) ||
                                    refuse(query, MHD_HTTP_SERVICE_UNAVAILABLE));
}

static bool accept_header(struct query *query)
{
    struct cpir_shape *shape = &query->shape;
    struct cpir_error *error = &query->error;
    const uint8_t *hash = NULL;
    if (!cpir_query_header_read((struct cpir_bytes){query->header, query->received}, shape, &hash,
                                error))
        return refuse(query, MHD_HTTP_BAD_REQUEST);
    query->loaded = generations_find(&query->backend->generations, BY_MANIFEST, hash);
    if (query->loaded == NULL) {
        cpir_error_set(error, "that generation is not served here");
        return refuse(query, CPIR_STATUS_OTHER_GENERATION);
    }
    bool ok = generation_complete_shape(query->loaded, shape, error);
    uint64_t expected = ok ? cpir_query_body_size(shape) : 0;
    if (ok && query->length != expected)
        ok = CPIR_FAIL(error, "the query has %" PRIu64 " bytes, not %" PRIu64, query->length,
                       expected);
    if (!ok)
        return refuse(query, MHD_HTTP_BAD_REQUEST);
    if (!allocate(query, &query->body, expected))
        return false;
    memcpy(query->body.data, query->header, query->received);
    return true;
}

void query_receive(struct query *query, struct cpir_bytes piece)
{
    size_t longest_header = cpir_min(sizeof query->header, query->length);
    if (query->received < longest_header) {
        size_t taken = cpir_min(piece.size, longest_header - query->received);
        memcpy(query->header + query->received, piece.data, taken);
        query->received += taken;
        piece = (struct cpir_bytes){piece.data + taken, piece.size - taken};
        if (query->received < longest_header || !accept_header(query))
            return;
    }
    if (query->refusal == 0 && piece.size <= query->body.size - query->received) {
        memcpy(query->body.data + query->received, piece.data, piece.size);
        query->received += piece.size;
    }
}

static struct cpir_question next_question(const struct query *query)
{
    uint32_t count = (uint32_t)cpir_min(query->slice_lanes, query->shape.width - query->next_lane);
    return (struct cpir_question){
        .shape = query->shape,
        .query = query->body.data + cpir_query_header_size(&query->shape),
        .lanes = {query->next_lane, count},
    };
}

static bool sum_lanes(struct query *query, const struct cpir_question *question)
{
    struct backend *backend = query->backend;
    double started = cpir_now();
    backend->waiting++;
    bool ok = backend->role.front != NULL
                  ? role_sum(&backend->role, &backend->meeting, query->loaded,
                             cpir_bytes_of(query->body), question, &query->error)
                  : scanner_answer(backend->scanner, &backend->meeting, query->loaded, question,
                                   &query->error);
    backend->waiting--;
    query->scan_seconds += cpir_now() - started;
    return ok;
}

/* Sums the next lanes into `room` if they fit there, and otherwise leaves them in `unread`. */
static bool sum_slice(struct query *query, struct cpir_buffer room, size_t *written)
{
    struct cpir_question question = next_question(query);
    size_t size = cpir_lanes_size(&question.shape, question.query, question.lanes);
    bool fits = room.data != NULL && size <= room.size;
    question.answer =
        fits ? room.data : query->slice.data + CPIR_ANSWER_INDENT + CPIR_ANSWER_HEADER_SIZE;
    if (!sum_lanes(query, &question))
        return false;
    *written = fits ? size : 0;
    query->unread = (struct cpir_buffer){question.answer, size - *written};
    query->next_lane += question.lanes.count;
    query->backend->answer_bytes += size;
    if (query->next_lane == query->shape.width)
        histogram_add(&query->backend->latency, query->scan_seconds);
    return true;
}

static bool needs_disk(const struct query *query)
{
    struct placement *placement = generation_placement(query->loaded);
    struct cpir_page_range pages = generation_pages(query->loaded, query->shape.section);
    bool on_disk = generation_section_state(query->loaded, placement, pages).on_disk;
    placement_release(placement);
    return on_disk;
}

static uint64_t memory_of_others(const struct query *query)
{
    return cpir_budget_used(&query->backend->memory) - query->reserved;
}

/* Queries that wait for the disk leave a quarter of the backend's room to those that do not. */
static bool admit_to_disk(struct query *query)
{
    struct backend *backend = query->backend;
    if (memory_of_others(query) <= backend->memory.limit / 4 * 3 &&
        backend->waiting < MOST_WAITING_QUERIES / 4 * 3)
        return true;
    cpir_error_set(&query->error, "the backend's disk is busy");
    return refuse(query, MHD_HTTP_SERVICE_UNAVAILABLE);
}

/* Only an answer that is summed whole shares its pass with those of other widths. That is worth the
 * memory, while there is plenty, for a scan from disk and for what may be one of a batch. */
static bool is_summed_whole(const struct query *query, bool on_disk)
{
    const struct backend *backend = query->backend;
    return memory_of_others(query) + cpir_untrimmed_size(&query->shape) <=
               backend->memory.limit / 2 &&
           (on_disk ||
            meeting_patience(&backend->meeting, &query->loaded->manifest, &query->shape) > 0);
}

/* The caller of `query_read` has room for a slice too, which counts as ours. */
static bool allocate_slice(struct query *query)
{
    const struct cpir_shape *shape = &query->shape;
    uint64_t lane_size = cpir_untrimmed_size(shape) / shape->width;
    bool on_disk = needs_disk(query);
    if (on_disk && !admit_to_disk(query))
        return false;
    query->slice_lanes =
        is_summed_whole(query, on_disk)
            ? shape->width
            : (uint32_t)cpir_min(cpir_max(SLICE_BYTES / lane_size, 1), shape->width);
    uint64_t size = CPIR_ANSWER_INDENT + CPIR_ANSWER_HEADER_SIZE + query->slice_lanes * lane_size;
    return (query->slice_lanes == shape->width || reserve(query, SLICE_BYTES)) &&
           allocate(query, &query->slice, size);
}

bool query_answer(struct query *query)
{
    struct backend *backend = query->backend;
    if (query->refusal != 0 || (query->loaded == NULL && !accept_header(query)))
        return false;
    if (!cpir_query_check((struct cpir_bytes){query->body.data, query->received}, &query->shape,
                          &query->error))
        return refuse(query, MHD_HTTP_BAD_REQUEST);
    if (!allocate_slice(query))
        return false;
    query->reply_size =
        CPIR_ANSWER_HEADER_SIZE + cpir_answer_size(&query->shape, next_question(query).query);
    size_t written = 0;
    if (!sum_slice(query, (struct cpir_buffer){0}, &written))
        return refuse(query, MHD_HTTP_SERVICE_UNAVAILABLE);

    query->unread.data -= CPIR_ANSWER_HEADER_SIZE;
    query->unread.size += CPIR_ANSWER_HEADER_SIZE;
    cpir_answer_header_write(query->unread.data, &query->shape,
                             generations_share(&backend->generations));
    backend->queries++;
    backend->query_bytes += query->body.size;
    backend->answer_bytes += CPIR_ANSWER_HEADER_SIZE;
    return true;
}

size_t query_read(struct query *query, struct cpir_buffer room)
{
    size_t written = 0;
    /* Under trim a whole slice may be empty. */
    while (query->unread.size == 0 && written == 0)
        if (query->next_lane == query->shape.width || !sum_slice(query, room, &written))
            return 0;
    if (written > 0)
        return written;
    written = cpir_min(room.size, query->unread.size);
    memcpy(room.data, query->unread.data, written);
    query->unread.data += written;
    query->unread.size -= written;
    return written;
}

void query_free(struct query *query)
{
    cpir_buffer_free(&query->body);
    cpir_buffer_recycle(&query->slice);
    cpir_budget_give(&query->backend->memory, query->reserved);
    generation_release(query->loaded);
}
