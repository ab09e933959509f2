#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "cluster/front_state.h"

struct subject front_subject(const struct front *front, uint64_t call)
{
    struct subject subject;
    snprintf(subject.text, sizeof subject.text, SUBJECT_FRONTS "%016" PRIx64 ".%" PRIx64,
             front->number, call);
    return subject;
}

static void note_presence(struct front *front, struct cpir_bytes payload)
{
    struct presence presence;
    struct cpir_error error;
    if (!presence_decode(payload, &presence, &error) ||
        !cpir_256_equal(&presence.public_key, &front->wanted.public_key))
        return;
    if (presence.share != front->wanted.share) {
        if (!front->reported_share)
            cpir_log_warning("a part of share %u uses the same NATS, which so sees two queries of "
                             "each read and can tell what is read; give each share its own",
                             presence.share);
        front->reported_share = true;
    } else if (presence.parts != front->parts) {
        front->other_parts = presence.parts;
    } else {
        roster_note(&front->roster, &presence);
        pthread_cond_broadcast(&front->changed);
    }
}

static void receive(void *context, const struct delivery *delivery)
{
    struct front *front = context;
    uint64_t call = strtoull(strrchr(delivery->subject, '.') + 1, NULL, 16);
    CPIR_LOCK(&front->mutex);
    if (call != ROLL_CALL)
        gather_receive(front, call, delivery);
    else if (!delivery->undeliverable && delivery->message.kind == MESSAGE_PRESENCE)
        note_presence(front, delivery->message.payload);
}

static void call_roll(struct front *front, const struct cpir_head *wanted)
{
    struct message message = {.kind = MESSAGE_ROLL_CALL,
                              .total = wanted->current.number,
                              .payload = {wanted->public_key.bytes, sizeof wanted->public_key}};
    transport_send(front->transport, SUBJECT_PARTS "all", front_subject(front, ROLL_CALL).text,
                   &message);
}

static void report_changes(struct front *front)
{
    for (unsigned part = 0; front->has_served && part < front->parts; part++) {
        struct part_health health =
            roster_health(&front->roster, part, &front->wanted.current.manifest.hash);
        bool down = health.serving + health.lacking == 0;
        if (down && !front->reported_down[part])
            cpir_log_warning("part %u/%u has no live twin", part, front->parts);
        if (!down && front->reported_down[part])
            cpir_log_info("part %u/%u is back", part, front->parts);
        front->reported_down[part] = down;
    }
}

static void *run_rounds(void *context)
{
    struct front *front = context;
    CPIR_LOCK(&front->mutex);
    while (!front->ending) {
        roster_next_round(&front->roster);
        report_changes(front);
        if (*front->stop && front->give_up_at == 0)
            front->give_up_at = cpir_now() + front->drain_seconds;
        gather_wake_all(front);
        pthread_cond_broadcast(&front->changed);
        struct cpir_head wanted = front->wanted;
        pthread_mutex_unlock(&front->mutex);
        call_roll(front, &wanted);
        pthread_mutex_lock(&front->mutex);
        for (double due = cpir_now() + ROUND_SECONDS; !front->ending && cpir_now() < due;)
            cpir_wait_until(&front->changed, &front->mutex, due);
    }
    return NULL;
}

struct front *front_start(struct transport *transport, unsigned parts, const atomic_bool *stop,
                          double drain_seconds, struct cpir_error *error)
{
    struct front *front = cpir_alloc(1, sizeof *front);
    *front = (struct front){.transport = transport,
                            .number = transport_draw_number(),
                            .parts = parts,
                            .stop = stop,
                            .drain_seconds = drain_seconds,
                            .mutex = PTHREAD_MUTEX_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER};
    TAILQ_INIT(&front->gatherings);
    struct subject all_calls = front_subject(front, 0);
    all_calls.text[strlen(all_calls.text) - 1] = '*';
    front->has_caller = transport_subscribe(transport, all_calls.text, receive, front, error) &&
                        cpir_thread_start(&front->caller, run_rounds, front, error);
    if (front->has_caller)
        return front;
    front_stop(front);
    return NULL;
}

void front_stop(struct front *front)
{
    if (front == NULL)
        return;
    transport_unsubscribe(front->transport);
    pthread_mutex_lock(&front->mutex);
    front->ending = true;
    pthread_cond_broadcast(&front->changed);
    pthread_mutex_unlock(&front->mutex);
    if (front->has_caller)
        pthread_join(front->caller, NULL);
    roster_free(&front->roster);
    free(front);
}

void front_explain(const struct front *front, unsigned part, const struct cpir_256 *manifest,
                   struct cpir_error *error)
{
    struct part_health health = roster_health(&front->roster, part, manifest);
    cpir_error_set(error, "part %u/%u %s", part, front->parts,
                   health.lacking > 0   ? "has not loaded that generation"
                   : health.loading > 0 ? "is starting or stopping"
                                        : "has no live twin");
}

/* A part that lacks the generation, or `parts` if none does. */
static unsigned first_lacking(const struct front *front, const struct cpir_256 *manifest,
                              bool in_any_twin)
{
    for (unsigned part = 0; part < front->parts; part++) {
        struct part_health health = roster_health(&front->roster, part, manifest);
        if (health.serving == 0 || (in_any_twin && health.lacking > 0))
            return part;
    }
    return front->parts;
}

bool front_await(struct front *front, const struct cpir_head *head, double seconds,
                 struct cpir_error *error)
{
    const struct cpir_256 *manifest = &head->current.manifest.hash;
    pthread_mutex_lock(&front->mutex);
    front->wanted = *head;
    pthread_mutex_unlock(&front->mutex);
    call_roll(front, head);

    CPIR_LOCK(&front->mutex);
    double end = cpir_now() + seconds;
    while (first_lacking(front, manifest, true) < front->parts && cpir_now() < end && !*front->stop)
        cpir_wait_until(&front->changed, &front->mutex, end);
    unsigned part = first_lacking(front, manifest, false);
    if (part == front->parts) {
        front->has_served = true;
        front->other_parts = 0;
        return true;
    }
    front_explain(front, part, manifest, error);
    cpir_error_prefix(error, "waiting to serve generation %" PRIu64, head->current.number);
    if (front->other_parts != 0)
        cpir_error_add_line(error, "A part here is one of %u, and this front has --parts %u.",
                            front->other_parts, front->parts);
    return false;
}

bool front_can_serve(struct front *front, const struct cpir_256 *manifest, struct cpir_error *error)
{
    CPIR_LOCK(&front->mutex);
    for (unsigned part = 0; part < front->parts; part++) {
        if (roster_health(&front->roster, part, manifest).awaited == 0) {
            front_explain(front, part, manifest, error);
            return false;
        }
    }
    return true;
}

struct part_health front_health(struct front *front, unsigned part, const struct cpir_256 *manifest)
{
    CPIR_LOCK(&front->mutex);
    return roster_health(&front->roster, part, manifest);
}

uint64_t front_retries(struct front *front, unsigned part)
{
    CPIR_LOCK(&front->mutex);
    return front->retries[part];
}
