#include "query.h"

#include <inttypes.h>
#include <microhttpd.h>

#include "base/clock.h"
#include "defaults.h"

static bool refuse(struct query *query, unsigned status)
{
    query->refusal = status;
    return false;
}

static bool allocate(struct query *query, struct cpir_buffer *buffer, uint64_t size)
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
    return (admitted && cpir_buffer_alloc(buffer, size, &query->error)) ||
           refuse(query, MHD_HTTP_SERVICE_UNAVAILABLE);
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
    const struct cpir_manifest *manifest = &query->loaded->manifest;
    shape->k = manifest->code.k;
    shape->page_count = manifest->page_count;
    shape->share_size = manifest->share_size;
    bool ok =
        (shape->live <= manifest->code.n ||
         CPIR_FAIL(error, "the drive has %u backends, not %u", manifest->code.n, shape->live)) &&
        cpir_shape_check(shape, error);
    uint64_t expected = ok ? CPIR_QUERY_HEADER_SIZE + shape->scheme->query_size(shape) : 0;
    if (ok && query->length != expected)
        ok = CPIR_FAIL(error, "the query has %" PRIu64 " bytes, not %" PRIu64, query->length,
                       expected);
    if (!ok)
        return refuse(query, MHD_HTTP_BAD_REQUEST);
    if (!allocate(query, &query->body, expected))
        return false;
    memcpy(query->body.data, query->header, sizeof query->header);
    return true;
}

void query_receive(struct query *query, struct cpir_bytes piece)
{
    if (query->received < sizeof query->header) {
        size_t taken = cpir_min(piece.size, sizeof query->header - query->received);
        memcpy(query->header + query->received, piece.data, taken);
        query->received += taken;
        piece = (struct cpir_bytes){piece.data + taken, piece.size - taken};
        if (query->received < sizeof query->header || !accept_header(query))
            return;
    }
    if (query->refusal == 0 && piece.size <= query->body.size - query->received) {
        memcpy(query->body.data + query->received, piece.data, piece.size);
        query->received += piece.size;
    }
}

bool query_answer(struct query *query, struct cpir_buffer *reply)
{
    struct backend *backend = query->backend;
    if (query->refusal != 0 || (query->loaded == NULL && !accept_header(query)))
        return false;
    if (!cpir_query_check((struct cpir_bytes){query->body.data, query->received}, &query->shape,
                          &query->error))
        return refuse(query, MHD_HTTP_BAD_REQUEST);

    double started = cpir_now();
    struct cpir_question question = {query->shape, query->body.data + CPIR_QUERY_HEADER_SIZE, NULL};
    uint64_t size = CPIR_ANSWER_HEADER_SIZE + cpir_answer_size(&query->shape, question.query);
    if (!allocate(query, &query->answer, CPIR_ANSWER_INDENT + size))
        return false;
    *reply = (struct cpir_buffer){query->answer.data + CPIR_ANSWER_INDENT, size};
    cpir_answer_header_write(reply->data, &query->shape, generations_share(&backend->generations));
    question.answer = reply->data + CPIR_ANSWER_HEADER_SIZE;
    backend->waiting++;
    scanner_answer(backend->scanner, query->loaded, &question);
    backend->waiting--;

    backend->queries++;
    backend->query_bytes += query->body.size;
    backend->answer_bytes += size;
    histogram_add(&backend->latency, cpir_now() - started);
    return true;
}

void query_free(struct query *query)
{
    cpir_buffer_free(&query->body);
    cpir_buffer_recycle(&query->answer);
    cpir_budget_give(&query->backend->memory, query->reserved);
    generation_release(query->loaded);
}
