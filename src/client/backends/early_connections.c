#include "client/backends/early_connections.h"

#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/thread.h"
#include "pir/triple.h"

#define GRACE_PART 0.25 /* of the time that the heads took */
#define LONGEST_GRACE 0.25

struct cpir_early_connections {
    struct cpir_pool *pool;
    unsigned backends;
    double began;
    _Atomic double deadline;
    pthread_t threads[CPIR_TRIPLE];
    unsigned thread_count;
};

static bool is_past_deadline(void *context, double seconds)
{
    (void)seconds;
    const struct cpir_early_connections *early = context;
    return cpir_now() > early->deadline;
}

/* The replies are not looked at: the pool's own requests for the head judge the backends. */
static void *connect_to_all(void *context)
{
    struct cpir_early_connections *early = context;
    CPIR_FREED struct cpir_request *requests = cpir_alloc(early->backends, sizeof *requests);
    CPIR_FREED uint8_t *rooms = cpir_alloc(early->backends, CPIR_HEAD_ROOM);
    for (unsigned i = 0; i < early->backends; i++) {
        requests[i] = cpir_pool_request(early->pool, i, CPIR_ROUTE_HEAD);
        requests[i].reply = (struct cpir_buffer){rooms + i * CPIR_HEAD_ROOM, CPIR_HEAD_ROOM};
    }
    cpir_pool_send(early->pool, requests, early->backends,
                   &(struct cpir_http_watch){is_past_deadline, early});
    return NULL;
}

struct cpir_early_connections *cpir_connect_early(struct cpir_pool *pool, unsigned backends)
{
    struct cpir_early_connections *early = cpir_alloc(1, sizeof *early);
    *early = (struct cpir_early_connections){
        .pool = pool, .backends = backends, .began = cpir_now(), .deadline = CPIR_NEVER};
    struct cpir_error ignored; /* a retrieval then connects by itself */
    while (early->thread_count < CPIR_TRIPLE &&
           cpir_thread_start(&early->threads[early->thread_count], connect_to_all, early, &ignored))
        early->thread_count++;
    return early;
}

void cpir_early_connections_finish(struct cpir_early_connections *early)
{
    if (early == NULL)
        return;
    double now = cpir_now();
    early->deadline = now + fmin((now - early->began) * GRACE_PART, LONGEST_GRACE);
    while (early->thread_count > 0)
        pthread_join(early->threads[--early->thread_count], NULL);
    free(early);
}
