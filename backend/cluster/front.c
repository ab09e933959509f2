#include "cluster/front.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "cluster/gather.h"

struct front {
    struct gatherer gatherer;
    unsigned parts;
    const atomic_bool *stop;
    double drain_seconds;
    pthread_t caller; /* of the roll */
    bool has_caller;

    /* Under the gatherer's mutex. */
    pthread_cond_t changed;
    bool ending;
    bool has_served;
    struct cpir_head wanted;
    bool reported_down[MOST_CLUSTER_PARTS];
    bool reported_share;
    unsigned other_parts; /* the count that a part of this share gave, if not ours */
};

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
        roster_note(&front->gatherer.roster, &presence);
        pthread_cond_broadcast(&front->changed);
    }
}

static void receive(void *context, const struct delivery *delivery)
{
    struct front *front = context;
    uint64_t call = strtoull(strrchr(delivery->subject, '.') + 1, NULL, 16);
    CPIR_LOCK(&front->gatherer.mutex);
    if (call != ROLL_CALL)
        gather_receive(&front->gatherer, call, delivery);
    else if (!delivery->undeliverable && delivery->message.kind == MESSAGE_PRESENCE)
        note_presence(front, delivery->message.payload);
}

static void call_roll(struct front *front, const struct cpir_head *wanted)
{
    struct message message = {.kind = MESSAGE_ROLL_CALL,
                              .total = wanted->current.number,
                              .payload = {wanted->public_key.bytes, sizeof wanted->public_key}};
    transport_send(front->gatherer.transport, SUBJECT_PARTS "all",
                   subject_of_call(front->gatherer.number, ROLL_CALL).text, &message);
}

static void report_changes(struct front *front)
{
    for (unsigned part = 0; front->has_served && part < front->parts; part++) {
        struct part_health health =
            roster_health(&front->gatherer.roster, part, &front->wanted.current.manifest.hash);
        bool down = health.serving + health.lacking == 0;
        if (down && !front->reported_down[part])
            cpir_log_warning("part %u/%u has no live replica", part, front->parts);
        if (!down && front->reported_down[part])
            cpir_log_info("part %u/%u is back", part, front->parts);
        front->reported_down[part] = down;
    }
}

static void *run_rounds(void *context)
{
    struct front *front = context;
    CPIR_LOCK(&front->gatherer.mutex);
    while (!front->ending) {
        gather_next_round(&front->gatherer);
        report_changes(front);
        if (*front->stop && front->gatherer.give_up_at == 0)
            front->gatherer.give_up_at = cpir_now() + front->drain_seconds;
        pthread_cond_broadcast(&front->changed);
        struct cpir_head wanted = front->wanted;
        pthread_mutex_unlock(&front->gatherer.mutex);
        call_roll(front, &wanted);
        pthread_mutex_lock(&front->gatherer.mutex);
        for (double due = cpir_now() + ROUND_SECONDS; !front->ending && cpir_now() < due;)
            cpir_wait_until(&front->changed, &front->gatherer.mutex, due);
    }
    return NULL;
}

struct front *front_start(struct transport *transport, unsigned parts, const atomic_bool *stop,
                          double drain_seconds, struct cpir_error *error)
{
    struct front *front = cpir_alloc(1, sizeof *front);
    *front = (struct front){.gatherer = {.transport = transport,
                                         .number = subject_draw_number(),
                                         .mutex = PTHREAD_MUTEX_INITIALIZER,
                                         .roster.parts = parts},
                            .parts = parts,
                            .stop = stop,
                            .drain_seconds = drain_seconds,
                            .changed = PTHREAD_COND_INITIALIZER};
    TAILQ_INIT(&front->gatherer.gatherings);
    struct subject all_calls = subject_of_call(front->gatherer.number, 0);
    all_calls.text[strlen(all_calls.text) - 1] = '*';
    transport_subscribe(transport, all_calls, receive, front);
    front->has_caller = cpir_thread_start(&front->caller, run_rounds, front, error);
    if (front->has_caller)
        return front;
    front_stop(front);
    return NULL;
}

void front_stop(struct front *front)
{
    if (front == NULL)
        return;
    transport_unsubscribe(front->gatherer.transport);
    pthread_mutex_lock(&front->gatherer.mutex);
    front->ending = true;
    pthread_cond_broadcast(&front->changed);
    pthread_mutex_unlock(&front->gatherer.mutex);
    if (front->has_caller)
        pthread_join(front->caller, NULL);
    roster_free(&front->gatherer.roster);
    free(front);
}

/* A part that lacks the generation, or `parts` if none does. */
static unsigned first_lacking(const struct front *front, const struct cpir_256 *manifest,
                              bool in_any_replica)
{
    for (unsigned part = 0; part < front->parts; part++) {
        struct part_health health = roster_health(&front->gatherer.roster, part, manifest);
        if (health.serving == 0 || (in_any_replica && health.lacking > 0))
            return part;
    }
    return front->parts;
}

bool front_await(struct front *front, const struct cpir_head *head, double seconds,
                 struct cpir_error *error)
{
    const struct cpir_256 *manifest = &head->current.manifest.hash;
    pthread_mutex_lock(&front->gatherer.mutex);
    front->wanted = *head;
    pthread_mutex_unlock(&front->gatherer.mutex);
    call_roll(front, head);

    CPIR_LOCK(&front->gatherer.mutex);
    double end = cpir_now() + seconds;
    while (first_lacking(front, manifest, true) < front->parts && cpir_now() < end && !*front->stop)
        cpir_wait_until(&front->changed, &front->gatherer.mutex, end);
    unsigned part = first_lacking(front, manifest, false);
    if (part == front->parts) {
        front->has_served = true;
        front->other_parts = 0;
        return true;
    }
    roster_explain(&front->gatherer.roster, part, manifest, error);
    cpir_error_prefix(error, "waiting to serve generation %" PRIu64, head->current.number);
    if (front->other_parts != 0)
        cpir_error_add_line(error, "A part here is one of %u, and this front has --parts %u.",
                            front->other_parts, front->parts);
    return false;
}

bool front_can_serve(struct front *front, const struct cpir_256 *manifest, struct cpir_error *error)
{
    CPIR_LOCK(&front->gatherer.mutex);
    for (unsigned part = 0; part < front->parts; part++) {
        if (roster_health(&front->gatherer.roster, part, manifest).awaited == 0) {
            roster_explain(&front->gatherer.roster, part, manifest, error);
            return false;
        }
    }
    return true;
}

bool front_gather(struct front *front, const struct task *task, unsigned first, unsigned count,
                  uint8_t *out, struct cpir_error *error)
{
    return gather(&front->gatherer, task, first, count, out, error);
}

struct part_health front_health(struct front *front, unsigned part, const struct cpir_256 *manifest)
{
    CPIR_LOCK(&front->gatherer.mutex);
    return roster_health(&front->gatherer.roster, part, manifest);
}

uint64_t front_retries(struct front *front, unsigned part)
{
    CPIR_LOCK(&front->gatherer.mutex);
    return front->gatherer.retries[part];
}
