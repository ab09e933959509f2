#include "store/remote.h"

#include <math.h>
#include <stdlib.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/random.h"

#define PATIENCE 30.0        /* seconds without progress */
#define SLOWEST_UPLINK 100e3 /* bytes a second, a little under 1 Mbit/s */
#define MOST_TRIES 9
#define MOST_TRIES_TO_CONNECT 4
#define MOST_STALLS 2
#define FIRST_WAIT_MS 50U
#define LONGEST_WAIT_MS 3000
#define LONGEST_ASKED_WAIT 30.0 /* seconds, whatever Retry-After says */

void cpir_remote_start(struct cpir_remote *remote, const char *ca_file, const atomic_bool *stop)
{
    static const atomic_bool never = false;
    remote->ca_file = ca_file == NULL ? NULL : cpir_copy_string(ca_file);
    remote->stop = stop != NULL ? stop : &never;
    remote->http = cpir_http_new(&(struct cpir_http_settings){.ca_file = remote->ca_file,
                                                              .patience = PATIENCE,
                                                              .stop = stop,
                                                              .slowest_uplink = SLOWEST_UPLINK});
}

void cpir_remote_end(struct cpir_remote *remote)
{
    cpir_http_free(remote->http);
    free(remote->ca_file);
}

void cpir_remote_send(const struct cpir_remote *remote, struct cpir_request *request, size_t limit,
                      struct cpir_buffer *reply)
{
    cpir_buffer_free(reply);
    request->reply = (struct cpir_buffer){.size = limit};
    cpir_http_run(remote->http, request, 1, NULL);
    /* Callers pass even an empty object to memcpy and the like. */
    uint8_t *data = request->reply.data != NULL ? request->reply.data : cpir_alloc(1, 1);
    *reply = (struct cpir_buffer){data, request->received};
}

bool cpir_failure_may_pass(const struct cpir_request *request)
{
    long status = request->status;
    if (status / 100 == 5)
        return status != 501 && status != 505 && status != 507; /* the last means "full" */
    return !request->lasting && (status < 300 || status == 408 || status == 429);
}

/* The wait doubles, and half of it is random so that parallel calls spread out. */
static void wait_after(const struct cpir_remote *remote, unsigned failures, double asked)
{
    uint32_t half = (uint32_t)cpir_min(FIRST_WAIT_MS << (failures - 1), LONGEST_WAIT_MS) / 2;
    uint32_t jitter = 0;
    cpir_system_random.draw(NULL, half, &jitter, 1);
    cpir_sleep_unless(remote->stop,
                      fmax(half / 1e3, fmin(asked, LONGEST_ASKED_WAIT)) + jitter / 1e3);
}

bool cpir_remote_back_off(const struct cpir_remote *remote, struct cpir_backoff *backoff,
                          const struct cpir_request *request, struct cpir_error *error)
{
    bool connected = request->wire_up > 0;
    backoff->failures++;
    backoff->stalls += request->stalled;
    if (backoff->failures >= (connected ? MOST_TRIES : MOST_TRIES_TO_CONNECT) ||
        backoff->stalls >= (connected ? MOST_STALLS : 1))
        return backoff->failures > 1 && CPIR_FAIL_IN(error, "after %u tries", backoff->failures);
    wait_after(remote, backoff->failures, request->retry_after);
    return !*remote->stop || CPIR_FAIL(error, "interrupted");
}
