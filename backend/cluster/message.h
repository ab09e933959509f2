/* What fronts and parts send each other; docs/internals/cluster-protocol.md is the reference.
 * No I/O. What is decoded points into the input. */
#pragma once

#include "base/arith.h"
#include "drive/manifest/manifest.h"
#include "pir/routes.h"
#include "pir/scheme.h"

#define MOST_CLUSTER_PARTS 256
#define MESSAGE_HEADER_SIZE 24
#define LARGEST_PIECE (256 * CPIR_KIB)
#define MOST_AHEAD                                                                                 \
    (4 * CPIR_MIB) /* that a reply runs ahead of its polls; also if they set no limit */
#define TASK_HEADER_SIZE 52
#define LARGEST_TASK (TASK_HEADER_SIZE + CPIR_KIB + CPIR_MAX_QUERY_SIZE)
#define LARGEST_REPLY (4 * CPIR_GIB - 1)
#define LONGEST_REFUSAL 1024
#define PRESENCE_ROOM (56 + CPIR_MOST_SERVED * sizeof(struct cpir_256))

#define SUBJECT_PARTS "cpirfs.parts."   /* + "all", or a replica's number */
#define SUBJECT_FRONTS "cpirfs.fronts." /* + a front's number, ".", and a call's */

struct subject {
    char text[64];
};

/* Not 0, and from the system's randomness: the number of a front or replica. */
uint64_t subject_draw_number(void);
struct subject subject_of_replica(uint64_t replica);
struct subject subject_of_call(uint64_t front, uint64_t call);

enum message_kind {
    MESSAGE_ROLL_CALL = 1, /* to all parts. `total` is the generation that the front wants */
    MESSAGE_PRESENCE,
    MESSAGE_TASK, /* a piece of one. `status` KiB of the reply may be sent unasked */
    MESSAGE_POLL, /* `offset` bytes of the reply have arrived, and `total` may be sent */
    MESSAGE_CANCEL,
    MESSAGE_REPLY,   /* a piece of one. If empty: `offset` bytes have been sent so far */
    MESSAGE_REFUSAL, /* an HTTP status, and a line of text */
};

/* The refusal of a poll or piece whose task the part does not have whole. */
#define STATUS_TASK_LOST 410

struct message {
    enum message_kind kind;
    unsigned status;
    uint64_t offset; /* of the payload, among `total` bytes */
    uint64_t total;
    struct cpir_bytes payload;
};

/* `out` has room for the header and the payload. Returns the size. */
size_t message_encode(const struct message *message, uint8_t *out);

/* The piece of a task or reply that this accepts lies within `total`, and that within its limit. */
CPIR_MUST_CHECK bool message_decode(struct cpir_bytes bytes, struct message *message,
                                    struct cpir_error *error);

/* A part's answer to the roll call. One that is loading or leaving serves no generation. */
struct presence {
    uint64_t replica; /* drawn by each process */
    uint64_t newest;
    struct cpir_256 public_key;
    unsigned share;
    unsigned part;
    unsigned parts;
    unsigned served_count;
    struct cpir_256 served[CPIR_MOST_SERVED]; /* manifest hashes */
};

size_t presence_encode(const struct presence *presence, uint8_t out[PRESENCE_ROOM]);
CPIR_MUST_CHECK bool presence_decode(struct cpir_bytes bytes, struct presence *presence,
                                     struct cpir_error *error);

/* Work that stands alone: each replica of a part gives the same reply to it. */
struct task {
    enum task_kind {
        TASK_SUM = 1, /* lanes first..first+count-1 of the answer to `query` */
        TASK_SEGMENT, /* the share of segment number `first` */
    } kind;
    uint32_t first;
    uint32_t count;
    uint64_t reply_size;
    struct cpir_256 manifest;
    struct cpir_bytes query; /* as the reader sent it */
    uint64_t batch; /* not sent; tasks with the same number, unless it is 0, go to one replica */
};

CPIR_MUST_CHECK bool task_encode(const struct task *task, struct cpir_buffer *bytes,
                                 struct cpir_error *error);
CPIR_MUST_CHECK bool task_decode(struct cpir_bytes bytes, struct task *task,
                                 struct cpir_error *error);

/* The part that holds a segment. With one part more, only that part's segments move. */
unsigned part_of_segment(const struct cpir_256 *salt, unsigned parts);
