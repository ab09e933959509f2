#include "client/audit/share_streams.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/progress.h"

#define BATCH_BYTES CPIR_MIB /* of each share */

struct stream {
    struct download *download;
    const struct cpir_request *request;
    unsigned share;
    uint64_t taken; /* bytes of the reply */
    uint8_t *room;  /* for its part of the batch */
};

struct download {
    const struct cpir_share_order *order;
    struct stream streams[CPIR_MAX_SHARES];
    unsigned count;
    uint32_t most_pages; /* in a batch */
    struct cpir_progress progress;

    /* The batch that is being filled: pages of one wanted segment, and their place in a reply. */
    uint32_t first_page, page_count;
    uint64_t start, end;
};

static bool is_sent(const struct cpir_share_order *order, const struct cpir_segment *segment)
{
    return order->without == NULL ||
           !cpir_digests_have(&order->without->digests, cpir_salt_digest(segment));
}

/* After the last batch, `page_count` is 0 and `end` stays. */
static void next_batch(struct download *download)
{
    const struct cpir_share_order *order = download->order;
    const struct cpir_manifest *manifest = order->manifest;
    uint64_t start = download->end;
    download->first_page += download->page_count;
    download->page_count = 0;
    while (download->first_page < manifest->page_count) {
        const struct cpir_segment *segment = cpir_segment_of(manifest, download->first_page);
        uint32_t left = segment->first_page + segment->page_count - download->first_page;
        if (cpir_check_wants(order->check, segment)) {
            download->page_count = (uint32_t)cpir_min(left, download->most_pages);
            download->start = start;
            download->end = start + (uint64_t)download->page_count * manifest->share_size;
            return;
        }
        start += is_sent(order, segment) ? (uint64_t)left * manifest->share_size : 0;
        download->first_page += left;
    }
}

/* Once every stream has brought its part or has ended. Returns whether that was so. */
static bool pass_batch(struct download *download)
{
    const uint8_t *shares[CPIR_MAX_SHARES] = {0};
    for (const struct stream *stream = download->streams;
         stream < download->streams + download->count; stream++) {
        if (stream->taken >= download->end)
            shares[stream->share] = stream->room;
        else if (!cpir_request_has_ended(stream->request))
            return false;
    }
    cpir_check_pages(download->order->check, download->first_page, download->page_count, shares);
    next_batch(download);
    return true;
}

static size_t take(void *context, struct cpir_bytes piece)
{
    struct stream *stream = context;
    struct download *download = stream->download;
    uint64_t from = stream->taken, to = from + piece.size;
    while (stream->taken < to && download->page_count > 0) {
        if (stream->taken < download->start) {
            stream->taken = cpir_min(to, download->start);
        } else if (stream->taken < download->end) {
            size_t size = cpir_min(to, download->end) - stream->taken;
            memcpy(stream->room + (stream->taken - download->start),
                   piece.data + (stream->taken - from), size);
            stream->taken += size;
        } else if (!pass_batch(download)) {
            break;
        }
    }
    if (download->page_count == 0)
        stream->taken = to;
    cpir_progress_advance(&download->progress, stream->taken - from);
    return stream->taken - from;
}

/* Nothing is gained after the last wanted segment, or with fewer than K backends. */
static bool is_over(void *context, double seconds)
{
    (void)seconds;
    const struct download *download = context;
    unsigned alive = 0;
    for (unsigned i = 0; i < download->count; i++)
        alive += !cpir_request_has_ended(download->streams[i].request) ||
                 download->streams[i].request->ok;
    return download->page_count == 0 || alive < download->order->manifest->code.k;
}

static char *route_of(const struct cpir_share_order *order, const struct cpir_256 *fingerprint)
{
    if (order->without == NULL)
        return cpir_format(CPIR_ROUTE_SHARE "%s", cpir_256_hex(fingerprint).text);
    return cpir_format(CPIR_ROUTE_ADDED "%s/%s", cpir_256_hex(fingerprint).text,
                       cpir_256_hex(&order->without->fingerprint).text);
}

/* Returns the size of a reply. `needed` is how much of it reaches to the last wanted segment. */
static uint64_t measure(const struct cpir_share_order *order, uint64_t *needed)
{
    const struct cpir_manifest *manifest = order->manifest;
    uint64_t size = 0;
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        size += is_sent(order, segment) ? cpir_share_object(manifest, segment, 0).size : 0;
        if (cpir_check_wants(order->check, segment))
            *needed = size;
    }
    return size;
}

static char *why_not_serving(struct cpir_pool *pool, unsigned share)
{
    struct cpir_health health = cpir_pool_health(pool, share);
    return health.up ? cpir_format("it is at generation %" PRIu64, health.head.current.number)
                     : cpir_copy_string(health.problem);
}

static void note_outcome(const struct stream *stream, uint64_t needed,
                         struct cpir_audit_result *result)
{
    const struct cpir_request *request = stream->request;
    result->downloaded += stream->taken;
    if (stream->taken < needed)
        result->obstacles[stream->share] = cpir_copy_string(
            request->ok                                         ? "its share is too short"
            : strcmp(request->problem, CPIR_HTTP_TOO_SLOW) == 0 ? "too few others were left"
                                                                : request->problem);
}

bool cpir_stream_shares(const struct cpir_share_order *order, struct cpir_audit_result *result,
                        bool *unknown, struct cpir_error *error)
{
    const struct cpir_manifest *manifest = order->manifest;
    unsigned n = manifest->code.n;
    uint64_t needed = 0;
    uint64_t size = measure(order, &needed);
    if (needed == 0)
        return true;
    struct download download = {
        .order = order, .most_pages = (uint32_t)cpir_max(1, BATCH_BYTES / manifest->share_size)};
    size_t room_size = (size_t)download.most_pages * manifest->share_size;
    CPIR_BUFFER rooms = {0};
    if (!cpir_buffer_alloc(&rooms, n * room_size, error))
        return false;

    CPIR_FREED char *route = route_of(order, &result->generation.manifest.hash);
    CPIR_FREED struct cpir_request *requests = cpir_alloc(n, sizeof *requests);
    cpir_backend_set serving = cpir_pool_serving(order->pool, &result->generation);
    for (unsigned share = 0; share < n; share++) {
        if ((serving >> share & 1) == 0) {
            result->obstacles[share] = why_not_serving(order->pool, share);
            continue;
        }
        struct stream *stream = &download.streams[download.count];
        struct cpir_request *request = &requests[download.count++];
        *stream = (struct stream){&download, request, share, 0, rooms.data + share * room_size};
        *request = cpir_pool_request(order->pool, share, route);
        request->reply.size = size;
        request->sink = (struct cpir_http_sink){take, stream};
    }
    download.progress = cpir_progress_start("auditing", needed * download.count);
    next_batch(&download);
    cpir_pool_send(order->pool, requests, download.count,
                   &(struct cpir_http_watch){is_over, &download});
    if (download.page_count > 0)
        pass_batch(&download);
    cpir_progress_end(&download.progress);
    for (unsigned i = 0; i < download.count; i++) {
        note_outcome(&download.streams[i], needed, result);
        *unknown |= requests[i].status == 404;
    }
    return true;
}
