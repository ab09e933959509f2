/* A document is a long string of bytes that changes little from one generation to the next. It is
 * stored in parts, so that nobody uploads or downloads much more than the change. Each part is
 * compressed, and sealed with a random key that the document's secret wraps. */
#pragma once

#include "base/arith.h"
#include "drive/format.h"

#define CPIR_MAX_DOCUMENT_SIZE (2000 * CPIR_MIB) /* SQLite and zstd both end at 2 GiB */
#define CPIR_MOST_STEPS 8

struct cpir_part {
    struct cpir_object object; /* of size 0 if there is no such part */
    struct cpir_256 wrapped_key;
};

struct cpir_document {
    struct cpir_256 hash;   /* of its bytes, so that all ways to them must agree */
    struct cpir_part base;  /* the whole, as some generation had it */
    struct cpir_part patch; /* from the base to now */
    /* Each from one generation to the next; the last ends at this one. */
    struct cpir_part steps[CPIR_MOST_STEPS];
    unsigned step_count;
};

/* Where parts are kept. `get` checks size and hash; its `content` is freed even after a failure. */
struct cpir_part_store {
    bool (*get)(void *context, const struct cpir_object *object, struct cpir_buffer *content,
                struct cpir_error *error);
    bool (*put)(void *context, const struct cpir_object *object, struct cpir_bytes content,
                struct cpir_error *error); /* only for writing */
    void *context;
};

/* In all of these, `plain` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_document_read(const struct cpir_document *document,
                                        const struct cpir_256 *secret,
                                        const struct cpir_part_store *store,
                                        struct cpir_buffer *plain, struct cpir_error *error);

/* Whether there are steps from generation `from` to generation `to`, which has this document. */
static inline bool cpir_document_has_steps(const struct cpir_document *document, uint64_t from,
                                           uint64_t to)
{
    return from < to && to - from <= document->step_count;
}

/* Like `cpir_document_read`, given in `plain` the document as it was `steps` generations ago, for
 * which it has steps. If those do not fit it, this reads the whole. */
CPIR_MUST_CHECK bool cpir_document_follow(const struct cpir_document *document,
                                          const struct cpir_256 *secret,
                                          const struct cpir_part_store *store, uint64_t steps,
                                          struct cpir_buffer *plain, struct cpir_error *error);

struct cpir_document_style {
    bool has_followers; /* else it needs no steps */
    bool afresh;        /* keep no part that holds something of earlier generations */
};

/* Stores `plain`. `document` is that of the generation before, or zeros, and becomes the new. */
CPIR_MUST_CHECK bool cpir_document_write(struct cpir_document *document,
                                         const struct cpir_256 *secret,
                                         const struct cpir_part_store *store,
                                         struct cpir_document_style style, struct cpir_bytes plain,
                                         struct cpir_error *error);

/* Wraps the keys of all parts anew. The old secret opens no part that is written afterwards. */
void cpir_document_rekey(struct cpir_document *document, const struct cpir_256 *old_secret,
                         const struct cpir_256 *new_secret);
