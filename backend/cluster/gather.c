#include "cluster/gather.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/thread.h"
#include "code/kernel.h"

#define MOST_ATTEMPTS 16
#define MOST_REFUSALS 3
#define LONGEST_GATHERING 3600.0 /* seconds */

struct call {
    enum {
        WITHOUT_REPLICA,
        IN_PROGRESS,
        BROKEN,
        COMPLETE
    } state;
    unsigned part;
    unsigned attempt;
    unsigned refusals;
    uint64_t replica;
    struct allowance reply; /* in this attempt */
    uint64_t told;          /* its limit, as the replica knows it */
    uint64_t summed;        /* in all attempts; replicas reply alike */
    uint64_t heard;         /* rounds */
    uint64_t polled;
};

struct gathering {
    struct gatherer *gatherer;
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

/* The oldest gatherings get room first, so that a slow link finishes some and not none. */
static void share_window(struct gatherer *gatherer)
{
    struct gathering *gathering;
    TAILQ_FOREACH (gathering, &gatherer->gatherings, link)
        for (struct call *call = gathering->calls; call < gathering->calls + gathering->count;
             call++)
            if (call->state == IN_PROGRESS && window_extend(&gatherer->window, &call->reply))
                wake(gathering);
}

void gather_next_round(struct gatherer *gatherer)
{
    roster_next_round(&gatherer->roster);
    window_next_round(&gatherer->window);
    share_window(gatherer);
    struct gathering *gathering;
    TAILQ_FOREACH (gathering, &gatherer->gatherings, link)
        wake(gathering);
}

static void end_call(struct gatherer *gatherer, struct call *call, bool complete)
{
    roster_end_call(&gatherer->roster, call->replica);
    window_close(&gatherer->window, &call->reply);
    call->state = complete ? COMPLETE : BROKEN;
}

static void add_piece(struct gathering *gathering, struct call *call, struct cpir_bytes piece)
{
    uint64_t known = call->summed - call->reply.received;
    window_receive(&gathering->gatherer->window, &call->reply, piece.size);
    if (piece.size <= known)
        return;
    const uint8_t *fresh = piece.data + known;
    cpir_best_kernel()->add(gathering->sum + call->summed, &fresh, 1, piece.size - known);
    call->summed = call->reply.received;
}

static void take_reply(struct gathering *gathering, struct call *call, const struct message *reply)
{
    uint64_t size = gathering->task->reply_size;
    call->heard = gathering->gatherer->roster.round;
    /* A report of progress may have been overtaken by the pieces. */
    if (reply->payload.size == 0 && reply->offset <= call->reply.received)
        return;
    if (reply->offset != call->reply.received || reply->total != size) {
        end_call(gathering->gatherer, call, false);
        return;
    }
    add_piece(gathering, call, reply->payload);
    if (call->reply.received == size)
        end_call(gathering->gatherer, call, true);
}

static void take_refusal(struct gathering *gathering, struct call *call,
                         const struct message *refusal)
{
    cpir_error_set(gathering->error, "part %u/%u: %.*s", call->part,
                   gathering->gatherer->roster.parts, (int)refusal->payload.size,
                   (const char *)refusal->payload.data);
    call->refusals += refusal->status != STATUS_TASK_LOST;
    end_call(gathering->gatherer, call, false);
}

void gather_receive(struct gatherer *gatherer, uint64_t number, const struct delivery *delivery)
{
    struct gathering *gathering;
    TAILQ_FOREACH (gathering, &gatherer->gatherings, link)
        if (gathering->number == number >> 16)
            break;
    unsigned index = number >> 8 & 0xff;
    if (gathering == NULL || index >= gathering->count)
        return;
    struct call *call = &gathering->calls[index];
    if (call->state != IN_PROGRESS || number != number_of(gathering, call))
        return;
    if (delivery->undeliverable) {
        roster_pass_over(&gatherer->roster, call->replica, true);
        end_call(gatherer, call, false);
    } else if (delivery->message.kind == MESSAGE_REPLY) {
        take_reply(gathering, call, &delivery->message);
    } else if (delivery->message.kind == MESSAGE_REFUSAL) {
        take_refusal(gathering, call, &delivery->message);
    }
    if (call->state != IN_PROGRESS)
        wake(gathering);
    share_window(gatherer);
}

/* Lets go of the mutex meanwhile. */
static bool tell(struct gathering *gathering, const struct call *call, struct message message)
{
    struct gatherer *gatherer = gathering->gatherer;
    struct subject replica = subject_of_replica(call->replica);
    struct subject ours = subject_of_call(gatherer->number, number_of(gathering, call));
    pthread_mutex_unlock(&gatherer->mutex);
    bool sent = transport_send(gatherer->transport, replica.text, ours.text, &message);
    pthread_mutex_lock(&gatherer->mutex);
    return sent;
}

/* If a piece cannot be sent, the replica's answer to the next poll shows it. */
static void start_call(struct gathering *gathering, struct call *call, struct replica *replica,
                       size_t piece_size)
{
    struct gatherer *gatherer = gathering->gatherer;
    gatherer->retries[call->part] += call->attempt > 0;
    call->state = IN_PROGRESS;
    call->attempt++;
    call->replica = replica->presence.replica;
    call->reply = window_open(&gatherer->window, gathering->task->reply_size);
    call->told = call->reply.limit;
    roster_start_call(&gatherer->roster, replica);
    struct cpir_bytes task = gathering->encoded;
    for (size_t at = 0; at < task.size && call->state == IN_PROGRESS; at += piece_size) {
        struct message piece = {.kind = MESSAGE_TASK,
                                .status = (unsigned)(call->told / CPIR_KIB),
                                .offset = at,
                                .total = task.size,
                                .payload = {task.data + at, cpir_min(piece_size, task.size - at)}};
        if (!tell(gathering, call, piece))
            break;
    }
    call->heard = call->polled = gatherer->roster.round;
}

static struct replica *other_replica(struct gathering *gathering, const struct call *call)
{
    return roster_choose(&gathering->gatherer->roster, call->part, &gathering->task->manifest,
                         call->replica);
}

/* A replica that answers polls is at work, however long it takes. */
static void watch(struct gathering *gathering, struct call *call)
{
    struct roster *roster = &gathering->gatherer->roster;
    uint64_t silence = roster->round - call->heard;
    if (silence >= PATIENCE_ROUNDS ||
        (silence >= SILENT_ROUNDS && other_replica(gathering, call) != NULL)) {
        roster_pass_over(roster, call->replica, false);
        end_call(gathering->gatherer, call, false);
    } else if (call->polled < roster->round || call->told < call->reply.limit) {
        call->polled = roster->round;
        call->told = call->reply.limit;
        tell(gathering, call,
             (struct message){
                 .kind = MESSAGE_POLL, .offset = call->reply.received, .total = call->told});
    }
}

/* The replica that is waiting for this call, with another task of its batch; or NULL. */
static struct replica *replica_of_batch(const struct gathering *gathering, const struct call *call)
{
    struct gatherer *gatherer = gathering->gatherer;
    if (gathering->task->batch == 0 || call->attempt > 0)
        return NULL;
    const struct gathering *other;
    TAILQ_FOREACH (other, &gatherer->gatherings, link) {
        if (other->task->batch != gathering->task->batch)
            continue;
        const struct call *its = &other->calls[call - gathering->calls];
        if (its->state == IN_PROGRESS)
            return roster_find(&gatherer->roster, its->replica);
    }
    return NULL;
}

static bool find_replica(struct gathering *gathering, struct call *call, size_t piece_size)
{
    struct gatherer *gatherer = gathering->gatherer;
    const struct cpir_256 *manifest = &gathering->task->manifest;
    struct replica *replica = replica_of_batch(gathering, call);
    if (replica == NULL)
        replica = other_replica(gathering, call);
    if (call->refusals >= (replica != NULL ? MOST_REFUSALS : 1))
        return false;
    if (call->attempt == MOST_ATTEMPTS)
        return CPIR_FAIL(gathering->error, "part %u/%u: messages keep being lost", call->part,
                         gatherer->roster.parts);
    if (replica == NULL)
        replica = roster_choose(&gatherer->roster, call->part, manifest, 0);
    if (replica != NULL) {
        start_call(gathering, call, replica, piece_size);
    } else if (roster_health(&gatherer->roster, call->part, manifest).awaited == 0) {
        roster_explain(&gatherer->roster, call->part, manifest, gathering->error);
        return false;
    }
    return true;
}

static bool advance(struct gathering *gathering, struct call *call, size_t piece_size)
{
    if (call->state == IN_PROGRESS)
        watch(gathering, call);
    if (call->state == BROKEN) {
        call->state = WITHOUT_REPLICA;
        tell(gathering, call, (struct message){.kind = MESSAGE_CANCEL});
    }
    return call->state != WITHOUT_REPLICA || find_replica(gathering, call, piece_size);
}

static bool run(struct gathering *gathering, size_t piece_size)
{
    struct gatherer *gatherer = gathering->gatherer;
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
        if (cpir_now() > (gatherer->give_up_at > 0 ? gatherer->give_up_at : end))
            return CPIR_FAIL(gathering->error, "the parts have not finished in time");
        while (!gathering->has_news)
            pthread_cond_wait(&gathering->news, &gatherer->mutex);
    }
}

bool gather(struct gatherer *gatherer, const struct task *task, unsigned first, unsigned count,
            uint8_t *out, struct cpir_error *error)
{
    CPIR_BUFFER encoded = {0};
    if (!task_encode(task, &encoded, error))
        return false;
    CPIR_FREED struct call *calls = cpir_alloc(count, sizeof *calls);
    for (unsigned i = 0; i < count; i++)
        calls[i].part = first + i;
    memset(out, 0, task->reply_size);
    size_t piece_size = transport_piece_size(gatherer->transport);

    CPIR_LOCK(&gatherer->mutex);
    struct gathering gathering = {.gatherer = gatherer,
                                  .task = task,
                                  .encoded = cpir_bytes_of(encoded),
                                  .sum = out,
                                  .error = error,
                                  .number = ++gatherer->gathering_count,
                                  .calls = calls,
                                  .count = count,
                                  .news = PTHREAD_COND_INITIALIZER};
    TAILQ_INSERT_TAIL(&gatherer->gatherings, &gathering, link);
    bool ok = run(&gathering, piece_size);
    TAILQ_REMOVE(&gatherer->gatherings, &gathering, link);
    for (struct call *call = calls; call < calls + count; call++) {
        if (call->state == IN_PROGRESS)
            end_call(gatherer, call, false);
        if (call->state == BROKEN)
            tell(&gathering, call, (struct message){.kind = MESSAGE_CANCEL});
    }
    pthread_cond_destroy(&gathering.news);
    return ok;
}
