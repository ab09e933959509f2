#include "cluster/part.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "base/clock.h"
#include "base/thread.h"

#define ABANDONED_SECONDS 10.0 /* without a word from its front, after which a job is dropped */
#define ADMISSION_SECONDS 1.0
#define STATUS_MALFORMED 400
#define STATUS_BUSY 503

/* One call of a front, known by the subject that it wants its reply on. */
struct job {
    struct part *part;
    struct subject front;
    struct cpir_buffer task;
    uint64_t received;
    uint64_t reserved;
    bool running; /* then its thread frees it */
    bool cancelled;
    double heard;
    uint64_t sent;
    uint64_t limit; /* up to which the reply may be sent */
    TAILQ_ENTRY(job) link;
};

struct part {
    struct transport *transport;
    struct part_handlers handlers;
    uint64_t replica;

    pthread_mutex_t mutex; /* for the rest, and for the jobs; never held while sending */
    pthread_cond_t changed;
    TAILQ_HEAD(, job) jobs;
    unsigned job_count;
    bool leaving;
};

static void refuse(struct part *part, const char *front, unsigned status, const char *text)
{
    struct message refusal = {
        .kind = MESSAGE_REFUSAL,
        .status = status,
        .payload = {(const uint8_t *)text, cpir_min(strlen(text), LONGEST_REFUSAL)}};
    transport_send(part->transport, front, NULL, &refusal);
}

static void remove_job(struct part *part, struct job *job)
{
    TAILQ_REMOVE(&part->jobs, job, link);
    part->job_count--;
    cpir_buffer_free(&job->task);
    cpir_budget_give(part->handlers.memory, job->reserved);
    free(job);
    pthread_cond_broadcast(&part->changed);
}

static void cancel(struct part *part, struct job *job)
{
    job->cancelled = true;
    if (job->running)
        pthread_cond_broadcast(&part->changed);
    else
        remove_job(part, job);
}

/* Records what has been sent, and waits until more may be. Returns how much; 0 if the front is
 * gone. */
static uint64_t await_limit(struct job *job, uint64_t sent)
{
    struct part *part = job->part;
    CPIR_LOCK(&part->mutex);
    job->sent = sent;
    while (!job->cancelled && sent >= job->limit) {
        if (cpir_now() > job->heard + ABANDONED_SECONDS)
            return 0;
        cpir_wait_until(&part->changed, &part->mutex, job->heard + ABANDONED_SECONDS);
    }
    return job->cancelled ? 0 : job->limit - sent;
}

static void send_reply(struct job *job, struct cpir_bytes reply)
{
    struct transport *transport = job->part->transport;
    size_t piece_size = transport_piece_size(transport);
    for (size_t at = 0, size; at < reply.size && (size = await_limit(job, at)) > 0; at += size) {
        size = cpir_min(size, cpir_min(piece_size, reply.size - at));
        struct message piece = {.kind = MESSAGE_REPLY,
                                .offset = at,
                                .total = reply.size,
                                .payload = {reply.data + at, size}};
        if (!transport_send(transport, job->front.text, NULL, &piece))
            return;
    }
}

static unsigned work(struct job *job, struct cpir_buffer *reply, struct cpir_error *error)
{
    const struct part_handlers *handlers = &job->part->handlers;
    struct task task;
    if (!task_decode(cpir_bytes_of(job->task), &task, error))
        return STATUS_MALFORMED;
    if (!cpir_budget_take(handlers->memory, task.reply_size, job->reserved,
                          cpir_now() + ADMISSION_SECONDS)) {
        cpir_error_set(error, "it is busy");
        return STATUS_BUSY;
    }
    job->reserved += task.reply_size;
    return handlers->serve(handlers->context, &task, reply, error);
}

static void *run_job(void *context)
{
    struct job *job = context;
    struct part *part = job->part;
    struct cpir_buffer reply = {0};
    struct cpir_error error;
    unsigned status = work(job, &reply, &error);
    if (status == 0)
        send_reply(job, cpir_bytes_of(reply));
    else
        refuse(part, job->front.text, status, error.text);
    cpir_buffer_recycle(&reply);
    CPIR_LOCK(&part->mutex);
    remove_job(part, job);
    return NULL;
}

static struct job *find_job(struct part *part, const char *front)
{
    struct job *job;
    TAILQ_FOREACH (job, &part->jobs, link)
        if (strcmp(job->front.text, front) == 0)
            break;
    return job;
}

static struct job *add_job(struct part *part, const char *front, uint64_t size)
{
    struct cpir_error error;
    if (part->leaving || part->job_count == MOST_PART_TASKS ||
        !cpir_budget_take(part->handlers.memory, size, 0, 0))
        return NULL;
    struct job *job = cpir_alloc(1, sizeof *job);
    *job = (struct job){.part = part, .reserved = size};
    memcpy(job->front.text, front, strlen(front));
    TAILQ_INSERT_TAIL(&part->jobs, job, link);
    part->job_count++;
    if (cpir_buffer_alloc(&job->task, size, &error))
        return job;
    remove_job(part, job);
    return NULL;
}

/* These two return 0, or the status of a refusal. */
static unsigned take_piece(struct part *part, const char *front, const struct message *piece)
{
    struct job *job = find_job(part, front);
    if (job == NULL && piece->offset == 0 && (job = add_job(part, front, piece->total)) == NULL)
        return STATUS_BUSY;
    if (job == NULL || piece->offset != job->received || piece->total != job->task.size)
        return STATUS_TASK_LOST;
    memcpy(job->task.data + piece->offset, piece->payload.data, piece->payload.size);
    job->received += piece->payload.size;
    job->limit = piece->status > 0 ? piece->status * CPIR_KIB : MOST_AHEAD;
    job->heard = cpir_now();
    if (job->received < job->task.size)
        return 0;
    pthread_t thread;
    struct cpir_error error;
    job->running = cpir_thread_start(&thread, run_job, job, &error);
    if (job->running)
        pthread_detach(thread);
    return job->running ? 0 : STATUS_BUSY;
}

static unsigned take_poll(struct part *part, const char *front, const struct message *poll,
                          struct message *progress)
{
    struct job *job = find_job(part, front);
    if (job == NULL || !job->running)
        return STATUS_TASK_LOST;
    job->heard = cpir_now();
    job->limit = poll->total > 0 ? poll->total : poll->offset + MOST_AHEAD;
    pthread_cond_broadcast(&part->changed);
    *progress = (struct message){.kind = MESSAGE_REPLY, .offset = job->sent, .total = job->sent};
    return 0;
}

static bool is_from_front(const struct delivery *delivery)
{
    return !delivery->undeliverable && delivery->reply_to != NULL &&
           strncmp(delivery->reply_to, SUBJECT_FRONTS, strlen(SUBJECT_FRONTS)) == 0 &&
           strlen(delivery->reply_to) < sizeof(struct subject);
}

static void receive_call(void *context, const struct delivery *delivery)
{
    struct part *part = context;
    if (!is_from_front(delivery))
        return;
    const char *front = delivery->reply_to;
    struct message progress = {0};
    struct job *job = NULL;
    unsigned status = 0;
    pthread_mutex_lock(&part->mutex);
    if (delivery->message.kind == MESSAGE_TASK)
        status = take_piece(part, front, &delivery->message);
    else if (delivery->message.kind == MESSAGE_POLL)
        status = take_poll(part, front, &delivery->message, &progress);
    else if (delivery->message.kind == MESSAGE_CANCEL && (job = find_job(part, front)) != NULL)
        cancel(part, job);
    pthread_mutex_unlock(&part->mutex);
    if (status != 0)
        refuse(part, front, status, status == STATUS_BUSY ? "it is busy" : "the task was lost");
    else if (progress.kind == MESSAGE_REPLY)
        transport_send(part->transport, front, NULL, &progress);
}

/* Returns whether the part is leaving. */
static bool cancel_unheard_since(struct part *part, double time)
{
    CPIR_LOCK(&part->mutex);
    for (struct job *job = TAILQ_FIRST(&part->jobs), *next; job != NULL; job = next) {
        next = TAILQ_NEXT(job, link);
        if (job->heard < time)
            cancel(part, job);
    }
    return part->leaving;
}

static void receive_roll_call(void *context, const struct delivery *delivery)
{
    struct part *part = context;
    if (!is_from_front(delivery) || delivery->message.kind != MESSAGE_ROLL_CALL)
        return;
    struct cpir_256 public_key;
    memcpy(&public_key, delivery->message.payload.data, sizeof public_key);
    struct presence presence = {.replica = part->replica};
    part->handlers.describe(part->handlers.context, &public_key, delivery->message.total,
                            &presence);
    if (cancel_unheard_since(part, cpir_now() - ABANDONED_SECONDS))
        presence.served_count = 0;
    uint8_t bytes[PRESENCE_ROOM];
    struct message message = {.kind = MESSAGE_PRESENCE,
                              .payload = {bytes, presence_encode(&presence, bytes)}};
    transport_send(part->transport, delivery->reply_to, NULL, &message);
}

struct part *part_start(struct transport *transport, const struct part_handlers *handlers)
{
    struct part *part = cpir_alloc(1, sizeof *part);
    *part = (struct part){.transport = transport,
                          .handlers = *handlers,
                          .replica = subject_draw_number(),
                          .mutex = PTHREAD_MUTEX_INITIALIZER,
                          .changed = PTHREAD_COND_INITIALIZER};
    TAILQ_INIT(&part->jobs);
    transport_subscribe(transport, subject_of_replica(part->replica), receive_call, part);
    transport_subscribe(transport, (struct subject){SUBJECT_PARTS "all"}, receive_roll_call, part);
    return part;
}

static void await_jobs(struct part *part, double deadline)
{
    CPIR_LOCK(&part->mutex);
    part->leaving = true;
    while (part->job_count > 0 && cpir_now() < deadline)
        cpir_wait_until(&part->changed, &part->mutex, deadline);
}

void part_stop(struct part *part, double drain_seconds)
{
    if (part == NULL)
        return;
    await_jobs(part, cpir_now() + drain_seconds);
    transport_unsubscribe(part->transport);
    cancel_unheard_since(part, CPIR_NEVER);
    await_jobs(part, CPIR_NEVER);
    free(part);
}
