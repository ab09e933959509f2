#include "cluster/message.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/encoding.h"

#define MAGIC "CPC"
#define MAGIC_SIZE 3
#define VERSION 1
#define PRESENCE_HEADER_SIZE 56

uint64_t subject_draw_number(void)
{
    uint64_t number = 0;
    while (number == 0)
        cpir_random_bytes((uint8_t *)&number, sizeof number);
    return number;
}

struct subject subject_of_replica(uint64_t replica)
{
    struct subject subject;
    snprintf(subject.text, sizeof subject.text, SUBJECT_PARTS "%016" PRIx64, replica);
    return subject;
}

struct subject subject_of_call(uint64_t front, uint64_t call)
{
    struct subject subject;
    snprintf(subject.text, sizeof subject.text, SUBJECT_FRONTS "%016" PRIx64 ".%" PRIx64, front,
             call);
    return subject;
}

static uint8_t *put(uint8_t *out, size_t size, uint64_t value)
{
    cpir_put_number(out, size, value);
    return out + size;
}

static uint8_t *put_bytes(uint8_t *out, const void *bytes, size_t size)
{
    return size > 0 ? mempcpy(out, bytes, size) : out;
}

/* The caller has checked the size. */
static const uint8_t *take_bytes(struct cpir_bytes *in, size_t size)
{
    const uint8_t *start = in->data;
    *in = (struct cpir_bytes){start + size, in->size - size};
    return start;
}

static uint64_t take(struct cpir_bytes *in, size_t size)
{
    return cpir_get_number(take_bytes(in, size), size);
}

static void take_256(struct cpir_bytes *in, struct cpir_256 *value)
{
    memcpy(value, take_bytes(in, sizeof *value), sizeof *value);
}

size_t message_encode(const struct message *message, uint8_t *out)
{
    uint8_t *at = put_bytes(out, MAGIC, MAGIC_SIZE);
    at = put(at, 1, VERSION);
    at = put(at, 2, message->kind);
    at = put(at, 2, message->status);
    at = put(at, 8, message->offset);
    at = put(at, 8, message->total);
    return (size_t)(put_bytes(at, message->payload.data, message->payload.size) - out);
}

static bool is_piece_of(const struct message *message, uint64_t largest)
{
    return message->total <= largest && message->offset <= message->total &&
           message->payload.size <= cpir_min(message->total - message->offset, LARGEST_PIECE);
}

static bool is_within_limits(const struct message *message)
{
    switch (message->kind) {
    case MESSAGE_ROLL_CALL:
        return message->payload.size == sizeof(struct cpir_256);
    case MESSAGE_PRESENCE:
        return message->payload.size <= PRESENCE_ROOM;
    case MESSAGE_TASK:
        return is_piece_of(message, LARGEST_TASK) && message->payload.size > 0;
    case MESSAGE_POLL:
    case MESSAGE_CANCEL:
        return message->payload.size == 0 && message->offset <= LARGEST_REPLY;
    case MESSAGE_REPLY:
        return is_piece_of(message, LARGEST_REPLY);
    case MESSAGE_REFUSAL:
        return message->status >= 400 && message->status < 600 &&
               message->payload.size <= LONGEST_REFUSAL;
    }
    return false;
}

bool message_decode(struct cpir_bytes bytes, struct message *message, struct cpir_error *error)
{
    if (bytes.size < MESSAGE_HEADER_SIZE ||
        memcmp(take_bytes(&bytes, MAGIC_SIZE), MAGIC, MAGIC_SIZE) != 0)
        return CPIR_FAIL(error, "it is not a message of cpirfs");
    unsigned version = (unsigned)take(&bytes, 1);
    if (version != VERSION)
        return CPIR_FAIL(error, "it is of version %u; upgrade this backend", version);
    message->kind = (enum message_kind)take(&bytes, 2);
    message->status = (unsigned)take(&bytes, 2);
    message->offset = take(&bytes, 8);
    message->total = take(&bytes, 8);
    message->payload = bytes;
    return is_within_limits(message) || CPIR_FAIL(error, "it is malformed, or past a limit");
}

size_t presence_encode(const struct presence *presence, uint8_t out[PRESENCE_ROOM])
{
    uint8_t *at = put(out, 8, presence->replica);
    at = put(at, 8, presence->newest);
    at = put_bytes(at, &presence->public_key, sizeof presence->public_key);
    at = put(at, 2, presence->share);
    at = put(at, 2, presence->part);
    at = put(at, 2, presence->parts);
    at = put(at, 2, presence->served_count);
    at = put_bytes(at, presence->served, presence->served_count * sizeof presence->served[0]);
    return (size_t)(at - out);
}

bool presence_decode(struct cpir_bytes bytes, struct presence *presence, struct cpir_error *error)
{
    if (bytes.size < PRESENCE_HEADER_SIZE)
        return CPIR_FAIL(error, "a part's presence is cut short");
    *presence = (struct presence){.replica = take(&bytes, 8)};
    presence->newest = take(&bytes, 8);
    take_256(&bytes, &presence->public_key);
    presence->share = (unsigned)take(&bytes, 2);
    presence->part = (unsigned)take(&bytes, 2);
    presence->parts = (unsigned)take(&bytes, 2);
    presence->served_count = (unsigned)take(&bytes, 2);
    if (presence->replica == 0 || presence->share >= CPIR_MAX_SHARES ||
        presence->part >= presence->parts || presence->parts > MOST_CLUSTER_PARTS ||
        presence->served_count > CPIR_MOST_SERVED ||
        bytes.size != presence->served_count * sizeof presence->served[0])
        return CPIR_FAIL(error, "a part's presence is malformed");
    for (unsigned i = 0; i < presence->served_count; i++)
        take_256(&bytes, &presence->served[i]);
    return true;
}

bool task_encode(const struct task *task, struct cpir_buffer *bytes, struct cpir_error *error)
{
    if (!cpir_buffer_alloc(bytes, TASK_HEADER_SIZE + task->query.size, error))
        return false;
    uint8_t *at = put(bytes->data, 4, task->kind);
    at = put(at, 4, task->first);
    at = put(at, 4, task->count);
    at = put(at, 8, task->reply_size);
    at = put_bytes(at, &task->manifest, sizeof task->manifest);
    put_bytes(at, task->query.data, task->query.size);
    return true;
}

bool task_decode(struct cpir_bytes bytes, struct task *task, struct cpir_error *error)
{
    if (bytes.size < TASK_HEADER_SIZE)
        return CPIR_FAIL(error, "the task is cut short");
    task->kind = (enum task_kind)take(&bytes, 4);
    task->first = (uint32_t)take(&bytes, 4);
    task->count = (uint32_t)take(&bytes, 4);
    task->reply_size = take(&bytes, 8);
    take_256(&bytes, &task->manifest);
    task->query = bytes;
    bool sound = task->kind == TASK_SUM ? task->count > 0
                                        : task->kind == TASK_SEGMENT && task->query.size == 0;
    return (sound && task->reply_size > 0 && task->reply_size <= LARGEST_REPLY) ||
           CPIR_FAIL(error, "the task is malformed, or past a limit");
}

/* Part i takes a segment from those before it with probability 1/(i+1), by draws that follow from
 * the salt. Fronts and parts of all versions must agree on this. */
unsigned part_of_segment(const struct cpir_256 *salt, unsigned parts)
{
    const unsigned per_hash = sizeof *salt / 4;
    struct cpir_256 draws = *salt;
    unsigned part = 0;
    for (unsigned i = 0; i < parts; i++) {
        if (i % per_hash == 0)
            draws = cpir_hash((struct cpir_bytes){draws.bytes, sizeof draws.bytes});
        if (cpir_get_number(draws.bytes + (size_t)4 * (i % per_hash), 4) % (i + 1) == 0)
            part = i;
    }
    return part;
}
