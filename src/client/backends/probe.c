#include "client/backends/probe.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/arith.h"
#include "drive/manifest/manifest.h"

static bool read_reply(struct cpir_bytes reply, const struct cpir_drive *drive, unsigned share,
                       struct cpir_health *health, struct cpir_error *error)
{
    struct cpir_head head;
    if (!cpir_head_decode((struct cpir_bytes){reply.data, cpir_min(reply.size, CPIR_HEAD_SIZE)},
                          &head, error))
        return false;
    health->misplaced = head.share != share && cpir_256_equal(&head.public_key, &drive->public_key);
    if (!cpir_head_check(&head, &drive->public_key, share, error))
        return false;
    health->head = head;
    memcpy(health->serves, reply.data + CPIR_HEAD_SIZE,
           cpir_min(reply.size - CPIR_HEAD_SIZE, sizeof health->serves));
    return true;
}

struct cpir_health cpir_probe(struct cpir_http *http, struct cpir_request *request,
                              const struct cpir_drive *drive, unsigned share)
{
    uint8_t room[CPIR_HEAD_ROOM];
    request->reply = (struct cpir_buffer){room, sizeof room};
    cpir_http_run(http, request, 1, NULL);

    struct cpir_health health = {.latency = request->seconds};
    struct cpir_error error;
    health.key_replaced = request->status == CPIR_STATUS_KEY_RETIRED &&
                          strstr(request->problem, CPIR_KEY_RETIRED) != NULL;
    if (request->ok)
        health.up =
            read_reply((struct cpir_bytes){room, request->received}, drive, share, &health, &error);
    else if (request->status == CPIR_STATUS_OTHER_DRIVE)
        cpir_error_set(
            &error,
            "serves another drive, or the drive file's keys are wrong or newer than it knows");
    else if (health.key_replaced)
        cpir_error_set(&error, "says that the drive file's key has been replaced");
    else if (request->status == CPIR_STATUS_OTHER_SHARE)
        cpir_error_set(&error, "listed in the wrong order (%s)", request->problem);
    else
        cpir_error_set(&error, "%s", request->problem);
    health.misplaced |= request->status == CPIR_STATUS_OTHER_SHARE;
    if (!health.up)
        snprintf(health.problem, sizeof health.problem, "%.*s", (int)sizeof health.problem - 1,
                 error.text);
    request->reply = (struct cpir_buffer){0};
    return health;
}

bool cpir_health_serves(const struct cpir_health *health,
                        const struct cpir_generation_ref *generation)
{
    bool serves = false;
    for (size_t i = 0; i < CPIR_MOST_SERVED; i++)
        serves |= cpir_256_equal(&health->serves[i], &generation->manifest.hash);
    return health->up && serves;
}

void cpir_health_explain(const struct cpir_health healths[], const struct cpir_config *config,
                         const struct cpir_generation_ref *generation, struct cpir_error *error)
{
    unsigned n = config->drive.n, needed = cpir_backends_needed(config), up = 0, retired = 0;
    for (unsigned i = 0; i < n; i++) {
        up += healths[i].up;
        retired += healths[i].key_replaced;
    }
    if (up < needed && retired > up)
        cpir_error_set(error, CPIR_KEY_RETIRED);
    else if (up < needed)
        cpir_error_set(error, "%u of %u backends answer, and a private read needs %u", up, n,
                       needed);
    else
        cpir_error_set(error, "a private read needs %u backends that serve one generation", needed);
    for (unsigned i = 0; i < n; i++) {
        const char *url = cpir_drive_now(config->watch)->drive.backends[i].text;
        if (!healths[i].up)
            cpir_error_add_line(error, "%s: %s", url, healths[i].problem);
        else if (up >= needed &&
                 (generation == NULL || !cpir_health_serves(&healths[i], generation)))
            cpir_error_add_line(error, "%s: at generation %" PRIu64, url,
                                healths[i].head.current.number);
    }
}
