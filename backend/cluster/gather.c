/* A gathering hands one task to several parts, with a call to a twin of each. The thread that wants
 * the sum does all the sending; the receiving thread adds the pieces up and wakes it. */
#include <stdlib.h>

#include "base/clock.h"
#include "base/thread.h"
#include "cluster/front_state.h"
#include "code/kernel.h"

#define MOST_ATTEMPTS 16
#define MOST_REFUSALS 3
#define LONGEST_GATHERING 3600.0 /* seconds */

struct call {
    enum {
        WITHOUT_TWIN,
        IN_PROGRESS,
        BROKEN,
        COMPLETE
    } state;
    unsigned part;
    unsigned attempt;
    unsigned refusals;
    uint64_t twin;
    uint64_t received;     /* in this attempt */
    uint64_t acknowledged; /* of that, in a poll */
    uint64_t summed;       /* in all attempts; twins reply alike */
    uint64_t heard;        /* rounds */
    uint64_t polled;
};

struct gathering {
    struct front *front;
    const struct task *task;
    struct cpir_bytes encoded;
    uint8_t *sum;
    struct cpir_error *error;
    uint64_t number;
    struct call *calls;
    unsigned count;
    bool has_news;
    pthread_cond_t news;
    TAILQ_ENTRY(gathering) link;
};

/* Each attempt has a number of its own, so that late pieces of an earlier one find nothing. */
static uint64_t number_of(const struct gathering *gathering, const struct call *call)
{
    return gathering->number << 16 | (uint64_t)(call - gathering->calls) << 8 | call->attempt;
}

static void wake(struct gathering *gathering)
{
    gathering->has_news = true;
    pthread_cond_signal(&gathering->news);
}

void gather_wake_all(struct front *front)
{
    struct gathering *gathering;
    TAILQ_FOREACH (gathering, &front->gatherings, link)
        wake(gathering);
}

static void end_call(struct front *front, struct call *call, bool complete)
{
    roster_end_call(&front->roster, call->twin);
    call->state = complete ? COMPLETE : BROKEN;
}

static void add_piece(struct gathering *gathering, struct call *call, struct cpir_bytes piece)
{
    uint64_t known = call->summed - call->received;
    call->received += piece.size;
    if (piece.size <= known)
        return;
    const uint8_t *fresh = piece.data + known;
    cpir_best_kernel()->add(gathering->sum + call->summed, &fresh, 1, piece.size - known);
    call->summed = call->received;
}

static void take_reply(struct gathering *gathering, struct call *call, const struct message *reply)
{
    uint64_t size = gathering->task->reply_size;
    call->heard = gathering->front->roster.round;
    /* A report of progress may have been overtaken by the pieces. */
    if (reply->payload.size == 0 && reply->offset <= call->received)
        return;
    if (reply->offset != call->received || reply->total != size) {
        end_call(gathering->front, call, false);
        return;
    }
    add_piece(gathering, call, reply->payload);
    if (call->received == size)
        end_call(gathering->front, call, true);
}

static void take_refusal(struct gathering *gathering, struct call *call,
                         const struct message *refusal)
{
    cpir_error_set(gathering->error, "part %u/%u: %.*s", call->part, gathering->front->parts,
                   (int)refusal->payload.size, (const char *)refusal->payload.data);
    call->refusals += refusal->status != STATUS_TASK_LOST;
    end_call(gathering->front, call, false);
}

static bool owes_poll(const struct call *call)
{
    return call->received - call->acknowledged >= REPLY_WINDOW / 2;
}

void gather_receive(struct front *front, uint64_t number, const struct delivery *delivery)
{
    struct gathering *gathering;
    TAILQ_FOREACH (gathering, &front->gatherings, link)
        if (gathering->number == number >> 16)
            break;
    unsigned index = number >> 8 & 0xff;
    if (gathering == NULL || index >= gathering->count)
        return;
    struct call *call = &gathering->calls[index];
    if (call->state != IN_PROGRESS || number != number_of(gathering, call))
        return;
    if (delivery->undeliverable) {
        roster_pass_over(&front->roster, call->twin, true);
        end_call(front, call, false);
    } else if (delivery->message.kind == MESSAGE_REPLY) {
        take_reply(gathering, call, &delivery->message);
    } else if (delivery->message.kind == MESSAGE_REFUSAL) {
        take_refusal(gathering, call, &delivery->message);
    }
    if (call->state != IN_PROGRESS || owes_poll(call))
        wake(gathering);
}

/* Lets go of the mutex meanwhile. */
static bool tell(struct gathering *gathering, const struct call *call, struct message message)
{
    struct front *front = gathering->front;
    struct subject twin = subject_of_twin(call->twin);
    struct subject ours = front_subject(front, number_of(gathering, call));
    pthread_mutex_unlock(&front->mutex);
    bool sent = transport_send(front->transport, twin.text, ours.text, &message);
    pthread_mutex_lock(&front->mutex);
    return sent;
}

/* If a piece cannot be sent, the twin's answer to the next poll shows it. */
static void start_call(struct gathering *gathering, struct call *call, struct twin *twin,
                       size_t piece_size)
{
    struct front *front = gathering->front;
    front->retries[call->part] += call->attempt > 0;
    call->state = IN_PROGRESS;
    call->attempt++;
    call->twin = twin->presence.twin;
    call->received = call->acknowledged = 0;
    roster_start_call(&front->roster, twin);
    struct cpir_bytes task = gathering->encoded;
    for (size_t at = 0; at < task.size && call->state == IN_PROGRESS; at += piece_size) {
        struct message piece = {.kind = MESSAGE_TASK,
                                .offset = at,
                                .total = task.size,
                                .payload = {task.data + at, cpir_min(piece_size, task.size - at)}};
        if (!tell(gathering, call, piece))
            break;
    }
    call->heard = call->polled = front->roster.round;
}

static struct twin *other_twin(struct gathering *gathering, const struct call *call)
{
    return roster_choose(&gathering->front->roster, call->part, &gathering->task->manifest,
                         call->twin);
}

/* A twin that answers polls is at work, however long it takes. */
static void watch(struct gathering *gathering, struct call *call)
{
    struct roster *roster = &gathering->front->roster;
    uint64_t silence = roster->round - call->heard;
    if (silence >= PATIENCE_ROUNDS ||
        (silence >= SILENT_ROUNDS && other_twin(gathering, call) != NULL)) {
        roster_pass_over(roster, call->twin, false);
        end_call(gathering->front, call, false);
    } else if (call->polled < roster->round || owes_poll(call)) {
        call->polled = roster->round;
        call->acknowledged = call->received;
        tell(gathering, call, (struct message){.kind = MESSAGE_POLL, .offset = call->received});
    }
}

static bool find_twin(struct gathering *gathering, struct call *call, size_t piece_size)
{
    struct front *front = gathering->front;
    const struct cpir_256 *manifest = &gathering->task->manifest;
    struct twin *twin = other_twin(gathering, call);
    if (call->refusals >= (twin != NULL ? MOST_REFUSALS : 1))
        return false;
    if (call->attempt == MOST_ATTEMPTS)
        return CPIR_FAIL(gathering->error, "part %u/%u: messages keep being lost", call->part,
                         front->parts);
    if (twin == NULL)
        twin = roster_choose(&front->roster, call->part, manifest, 0);
    if (twin != NULL) {
        start_call(gathering, call, twin, piece_size);
    } else if (roster_health(&front->roster, call->part, manifest).awaited == 0) {
        front_explain(front, call->part, manifest, gathering->error);
        return false;
    }
    return true;
}

static bool advance(struct gathering *gathering, struct call *call, size_t piece_size)
{
    if (call->state == IN_PROGRESS)
        watch(gathering, call);
    if (call->state == BROKEN) {
        call->state = WITHOUT_TWIN;
        tell(gathering, call, (struct message){.kind = MESSAGE_CANCEL});
    }
    return call->state != WITHOUT_TWIN || find_twin(gathering, call, piece_size);
}

static bool run(struct gathering *gathering, size_t piece_size)
{
    struct front *front = gathering->front;
    for (double end = cpir_now() + LONGEST_GATHERING;;) {
        unsigned complete = 0;
        gathering->has_news = false;
        for (unsigned i = 0; i < gathering->count; i++) {
            if (!advance(gathering, &gathering->calls[i], piece_size))
                return false;
            complete += gathering->calls[i].state == COMPLETE;
        }
        if (complete == gathering->count)
            return true;
        if (cpir_now() > (front->give_up_at > 0 ? front->give_up_at : end))
            return CPIR_FAIL(gathering->error, "the parts have not finished in time");
        while (!gathering->has_news)
            pthread_cond_wait(&gathering->news, &front->mutex);
    }
}

bool front_gather(struct front *front, const struct task *task, unsigned first, unsigned count,
                  uint8_t *out, struct cpir_error *error)
{
    CPIR_BUFFER encoded = {0};
    if (!task_encode(task, &encoded, error))
        return false;
    CPIR_FREED struct call *calls = cpir_alloc(count, sizeof *calls);
    for (unsigned i = 0; i < count; i++)
        calls[i].part = first + i;
    memset(out, 0, task->reply_size);
    size_t piece_size = transport_piece_size(front->transport);

    CPIR_LOCK(&front->mutex);
    struct gathering gathering = {.front = front,
                                  .task = task,
                                  .encoded = cpir_bytes_of(encoded),
                                  .sum = out,
                                  .error = error,
                                  .number = ++front->gathering_count,
                                  .calls = calls,
                                  .count = count,
                                  .news = PTHREAD_COND_INITIALIZER};
    TAILQ_INSERT_TAIL(&front->gatherings, &gathering, link);
    bool ok = run(&gathering, piece_size);
    TAILQ_REMOVE(&front->gatherings, &gathering, link);
    for (struct call *call = calls; call < calls + count; call++) {
        if (call->state == IN_PROGRESS)
            end_call(front, call, false);
        if (call->state == BROKEN)
            tell(&gathering, call, (struct message){.kind = MESSAGE_CANCEL});
    }
    pthread_cond_destroy(&gathering.news);
    return ok;
}
