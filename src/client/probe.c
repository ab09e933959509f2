#include "client/probe.h"

#include <stdio.h>

#include "base/arith.h"

static bool read_reply(struct cpir_bytes reply, const struct cpir_drive *drive, unsigned share,
                       struct cpir_health *health, struct cpir_error *error)
{
    struct cpir_head head;
    if (!cpir_head_decode((struct cpir_bytes){reply.data, cpir_min(reply.size, CPIR_HEAD_SIZE)},
                          &head, error))
        return false;
    health->misplaced = !cpir_head_check(&head, &drive->public_key, share, error);
    if (health->misplaced)
        return false;
    health->head = head;
    memcpy(health->serves, reply.data + CPIR_HEAD_SIZE,
           cpir_min(reply.size - CPIR_HEAD_SIZE, sizeof health->serves));
    return true;
}

struct cpir_health cpir_probe(struct cpir_http *http, struct cpir_request request,
                              const struct cpir_drive *drive, unsigned share)
{
    uint8_t room[CPIR_HEAD_ROOM];
    request.reply = (struct cpir_buffer){room, sizeof room};
    cpir_http_run(http, &request, 1, NULL);

    struct cpir_health health = {.latency = request.seconds};
    struct cpir_error error;
    if (request.ok)
        health.up =
            read_reply((struct cpir_bytes){room, request.received}, drive, share, &health, &error);
    else if (request.status == CPIR_STATUS_OTHER_DRIVE)
        cpir_error_set(&error, "serves another drive, or the drive file's keys are wrong");
    else if (request.status == CPIR_STATUS_OTHER_SHARE)
        cpir_error_set(&error, "listed in the wrong order (%s)", request.problem);
    else
        cpir_error_set(&error, "%s", request.problem);
    health.misplaced |=
        request.status == CPIR_STATUS_OTHER_DRIVE || request.status == CPIR_STATUS_OTHER_SHARE;
    if (!health.up)
        snprintf(health.problem, sizeof health.problem, "%.*s", (int)sizeof health.problem - 1,
                 error.text);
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
