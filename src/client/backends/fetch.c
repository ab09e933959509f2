#include "client/backends/fetch.h"

#include <math.h>

#include "client/backends/timing.h"

struct download {
    struct cpir_pool *pool;
    const struct cpir_order *order;
    double timeout;
    cpir_backend_set left;          /* they have neither delivered nor failed */
    double speeds[CPIR_MAX_SHARES]; /* infinite until a backend is passed over */
    bool filled[CPIR_MAX_SHARES];   /* by room */

    /* The round under way. */
    struct cpir_request *requests;
    unsigned count;
    bool has_choice;
    cpir_backend_set passed_over; /* by request */
};

/* Backends must not hold a reader up by trickling, while others might be quick. */
static bool passes_over(void *context, double seconds)
{
    struct download *download = context;
    if (download->passed_over != 0)
        return true;
    if (!download->has_choice || seconds <= CPIR_STRAGGLER_PART * download->timeout)
        return false;
    cpir_backend_set running = 0;
    for (unsigned i = 0; i < download->count; i++) {
        const struct cpir_request *request = &download->requests[i];
        if (cpir_request_has_ended(request))
            continue;
        double part = (double)request->received / (double)request->reply.size;
        if (seconds <= part * download->timeout)
            return false;
        running |= 1U << i;
    }
    download->passed_over = running;
    return true;
}

static unsigned fastest(cpir_backend_set set, const double speeds[])
{
    unsigned best = (unsigned)__builtin_ctz(set);
    for (unsigned share = best; share < CPIR_MAX_SHARES; share++)
        if ((set >> share & 1) != 0 && speeds[share] > speeds[best])
            best = share;
    return best;
}

static bool accept_reply(struct download *download, unsigned i, unsigned share)
{
    const struct cpir_request *request = &download->requests[i];
    struct cpir_bytes reply = {request->reply.data, request->received};
    if ((download->passed_over >> i & 1) != 0) {
        download->speeds[share] = (double)request->received / request->seconds;
        download->left |= 1U << share;
    } else if (!request->ok) {
        cpir_pool_set_aside(download->pool, share, CPIR_FAULT_FAILED, request->problem);
    } else if (cpir_request_is_whole(request) &&
               download->order->is_right(download->order->context, share, reply)) {
        return true;
    } else {
        cpir_pool_set_aside(download->pool, share, CPIR_FAULT_LIED,
                            "it sent a wrong manifest, catalog or share");
    }
    return false;
}

/* Returns how many rooms it filled. Each backend is on trial once: if all are slow it is the
 * reader's link, and the fastest get all the time that they need. */
static unsigned run_round(struct download *download, uint8_t shares[])
{
    const struct cpir_order *order = download->order;
    unsigned rooms[CPIR_MAX_SHARES], count = 0, filled = 0;
    bool on_trial = false;
    for (unsigned room = 0; room < order->count; room++) {
        if (download->filled[room])
            continue;
        unsigned share = fastest(download->left, download->speeds);
        download->left &= ~(1U << share);
        on_trial |= isinf(download->speeds[share]) != 0;
        download->requests[count] = cpir_pool_request(download->pool, share, order->path);
        download->requests[count].reply = order->rooms[room];
        shares[room] = (uint8_t)share;
        rooms[count++] = room;
    }
    download->count = count;
    download->has_choice = on_trial && download->left != 0;
    download->passed_over = 0;
    cpir_pool_send(download->pool, download->requests, count,
                   &(struct cpir_http_watch){passes_over, download});
    for (unsigned i = 0; i < count; i++) {
        download->filled[rooms[i]] = accept_reply(download, i, shares[rooms[i]]);
        filled += download->filled[rooms[i]];
    }
    return filled;
}

bool cpir_fetch_order(struct cpir_pool *pool, const struct cpir_config *config,
                      const struct cpir_generation_ref *generation, const struct cpir_order *order,
                      uint8_t shares[], struct cpir_error *error)
{
    CPIR_FREED struct cpir_request *requests = cpir_alloc(order->count, sizeof *requests);
    struct download download = {.pool = pool,
                                .order = order,
                                .timeout = config->options.timeout,
                                .left = cpir_pool_serving(pool, generation),
                                .requests = requests};
    for (unsigned share = 0; share < CPIR_MAX_SHARES; share++)
        download.speeds[share] = INFINITY;
    for (unsigned missing = order->count; missing > 0; missing -= run_round(&download, shares)) {
        if (cpir_set_size(download.left) < missing) {
            cpir_pool_explain(pool, generation, error);
            return false;
        }
    }
    return true;
}

static bool is_object(const void *object, unsigned share, struct cpir_bytes reply)
{
    (void)share;
    return cpir_object_matches(object, reply);
}

bool cpir_fetch(struct cpir_pool *pool, const struct cpir_config *config,
                const struct cpir_generation_ref *generation, const char *route,
                const struct cpir_object *object, struct cpir_buffer *content,
                struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_format("%s%s", route, cpir_256_hex(&object->hash).text);
    struct cpir_order order = {path, 1, content, is_object, object};
    uint8_t share = 0;
    return cpir_buffer_alloc(content, object->size, error) &&
           cpir_fetch_order(pool, config, generation, &order, &share, error);
}
