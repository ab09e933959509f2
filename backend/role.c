#include "role.h"

#include "backend.h"
#include "base/log.h"
#include "base/thread.h"
#include "defaults.h"
#include "tasks.h"

#define AWAIT_SECONDS 5.0 /* for parts to load a generation, before the store is read again */

static void describe_part(void *context, const struct cpir_256 *public_key, uint64_t wanted,
                          struct presence *presence)
{
    struct backend *backend = context;
    struct role *role = &backend->role;
    struct generations *generations = &backend->generations;
    CPIR_LOCK(&generations->mutex);
    presence->public_key = generations->head.public_key;
    presence->share = generations->head.share;
    presence->newest = generations->head.current.number;
    presence->part = role->settings.part;
    presence->parts = role->settings.parts;
    presence->served_count = (unsigned)generations->count;
    for (size_t i = 0; i < generations->count; i++)
        presence->served[i] = generations->loaded[i]->generation.manifest.hash;
    /* Once for each generation, so that no front can make a part hammer its store. */
    if ((generations->count == 0 || cpir_256_equal(public_key, &presence->public_key)) &&
        wanted > cpir_max(presence->newest, role->last_wanted)) {
        role->last_wanted = wanted;
        sem_post(role->look_at_store);
    }
}

static bool holds_segment(const void *context, const struct cpir_256 *salt)
{
    const struct role_settings *settings = context;
    return settings->is_part && part_of_segment(salt, settings->parts) == settings->part;
}

static bool await_parts(void *front, const struct cpir_head *head, struct cpir_error *error)
{
    return front_await(front, head, AWAIT_SECONDS, error);
}

bool role_start(struct backend *backend, const struct role_settings *settings, sem_t *look_at_store,
                struct cpir_error *error)
{
    struct role *role = &backend->role;
    struct generations *generations = &backend->generations;
    *role = (struct role){.settings = *settings, .look_at_store = look_at_store};
    if (settings->transport.urls == NULL)
        return true;
    CPIR_FREED char *name = settings->is_part
                                ? cpir_format("part %u/%u", settings->part, settings->parts)
                                : cpir_format("front of %u parts", settings->parts);
    role->transport = transport_open(&settings->transport, name, error);
    if (role->transport == NULL)
        return false;
    generations->held = (struct holding){!settings->is_part, holds_segment, &role->settings};
    if (settings->is_part) {
        struct part_handlers handlers = {backend, &backend->memory, describe_part, tasks_serve};
        role->part = part_start(role->transport, &handlers);
    } else {
        role->front =
            front_start(role->transport, settings->parts, &backend->stopping, DRAIN_SECONDS, error);
        generations->is_ready = await_parts;
        generations->ready_context = role->front;
    }
    if (role->part == NULL && role->front == NULL)
        return false;
    cpir_log_info("running as %s", name);
    return transport_start(role->transport, error);
}

bool role_stop(struct backend *backend)
{
    struct role *role = &backend->role;
    bool has_given_up = role->transport != NULL && transport_has_given_up(role->transport);
    part_stop(role->part, DRAIN_SECONDS);
    front_stop(role->front);
    transport_close(role->transport);
    return !has_given_up;
}

bool role_sum(const struct role *role, struct meeting *meeting,
              const struct loaded_generation *loaded, struct cpir_bytes body,
              const struct cpir_question *question, struct cpir_error *error)
{
    /* The parts can only scan once for a batch if it all goes to the same replicas. */
    struct member member = {.manifest = &loaded->manifest, .question = question};
    struct batch batch = meeting_join(meeting, &member);
    meeting_release(meeting, &batch);

    struct cpir_lanes lanes = cpir_lanes_in(&question->shape, question->lanes);
    struct task task = {.kind = TASK_SUM,
                        .first = lanes.first,
                        .count = lanes.count,
                        .reply_size = cpir_lanes_size(&question->shape, question->query, lanes),
                        .manifest = loaded->generation.manifest.hash,
                        .query = body,
                        .batch = member.batch};
    return task.reply_size == 0 ||
           front_gather(role->front, &task, 0, role->settings.parts, question->answer, error);
}

bool role_fetch_segment(const struct role *role, const struct loaded_generation *loaded,
                        size_t index, uint8_t *out, struct cpir_error *error)
{
    const struct cpir_segment *segment = &loaded->manifest.segments[index];
    struct task task = {.kind = TASK_SEGMENT,
                        .first = (uint32_t)index,
                        .reply_size = (uint64_t)segment->page_count * loaded->manifest.share_size,
                        .manifest = loaded->generation.manifest.hash};
    return front_gather(role->front, &task, part_of_segment(&segment->salt, role->settings.parts),
                        1, out, error);
}
