#include "client/fetch.h"

#include <math.h>

#include "client/timing.h"

struct download {
    struct cpir_fleet *fleet;
    const struct cpir_object *object;
    struct cpir_request request;
    double timeout;
    bool has_choice;
    bool passed_over;
};

/* One backend must not hold a reader up by trickling, while another might be quick. */
static bool passes_over(void *context, double seconds)
{
    struct download *download = context;
    double part = (double)download->request.received / (double)download->object->size;
    download->passed_over = download->has_choice && seconds > part * download->timeout &&
                            seconds > CPIR_STRAGGLER_PART * download->timeout;
    return download->passed_over;
}

static bool try_backend(struct download *download, unsigned share)
{
    struct cpir_request *request = &download->request;
    download->passed_over = false;
    cpir_fleet_send(download->fleet, request, 1, &(struct cpir_http_watch){passes_over, download});
    struct cpir_bytes reply = {request->reply.data, request->received};
    if (request->ok && cpir_object_matches(download->object, reply))
        return true;
    if (request->ok)
        cpir_fleet_set_aside(download->fleet, share, CPIR_FAULT_LIED,
                             "it sent a wrong manifest or catalog");
    else if (!download->passed_over)
        cpir_fleet_set_aside(download->fleet, share, CPIR_FAULT_FAILED, request->problem);
    return false;
}

static unsigned fastest(cpir_backend_set set, const double speeds[])
{
    unsigned best = (unsigned)__builtin_ctz(set);
    for (unsigned share = best; share < CPIR_MAX_SHARES; share++)
        if ((set >> share & 1) != 0 && speeds[share] > speeds[best])
            best = share;
    return best;
}

/* If all are slow it is the reader's link, and the fastest gets all the time that it needs. */
bool cpir_fetch(struct cpir_fleet *fleet, const struct cpir_config *config,
                const struct cpir_generation_ref *generation, const char *route,
                const struct cpir_object *object, struct cpir_buffer *content,
                struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_format("%s%s", route, cpir_256_hex(&object->hash).text);
    if (!cpir_buffer_alloc(content, object->size, error))
        return false;
    struct download download = {
        .fleet = fleet, .object = object, .timeout = config->options.timeout};
    double speeds[CPIR_MAX_SHARES];
    for (unsigned share = 0; share < CPIR_MAX_SHARES; share++)
        speeds[share] = INFINITY;
    for (cpir_backend_set left = cpir_fleet_serving(fleet, generation); left != 0;) {
        unsigned share = fastest(left, speeds);
        download.has_choice = isinf(speeds[share]) && cpir_set_size(left) > 1;
        download.request = cpir_fleet_request(fleet, share, path);
        download.request.reply = *content;
        if (try_backend(&download, share))
            return true;
        if (download.passed_over)
            speeds[share] = (double)download.request.received / download.request.seconds;
        else
            left &= ~(1U << share);
    }
    cpir_fleet_explain(fleet, generation, error);
    return false;
}
