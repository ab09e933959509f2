/* What readers and backends send each other; docs/internals/protocol.md is the reference. */
#pragma once

#include "pir/scheme.h"

#define CPIR_QUERY_HEADER_SIZE 44   /* of a query that covers the whole drive */
#define CPIR_SECTION_HEADER_SIZE 46 /* of one that names a section */
#define CPIR_ANSWER_HEADER_SIZE 8

/* An answer with its header starts this far into a buffer, which aligns the rows behind it. */
#define CPIR_ANSWER_INDENT (64 - CPIR_ANSWER_HEADER_SIZE)

static inline size_t cpir_query_header_size(const struct cpir_shape *shape)
{
    return shape->section.named ? CPIR_SECTION_HEADER_SIZE : CPIR_QUERY_HEADER_SIZE;
}

/* Of the header and the query behind it. */
static inline uint64_t cpir_query_body_size(const struct cpir_shape *shape)
{
    return cpir_query_header_size(shape) + shape->scheme->query_size(shape);
}

void cpir_query_header_write(uint8_t *out, const struct cpir_shape *shape, const uint8_t *manifest);

/* Draws the queries of a plan whose first four fields are set, for the generation whose manifest
 * has the 32-byte hash `manifest`. Each plan is drawn once, and sent at most once. */
CPIR_MUST_CHECK bool cpir_plan_draw(struct cpir_plan *plan, const uint8_t *manifest,
                                    const struct cpir_random *random, struct cpir_error *error);

/* Sets the fields of `shape` that travel, and points `manifest` at the hash within `body`.
 * The rest of the shape comes from that manifest. */
CPIR_MUST_CHECK bool cpir_query_header_read(struct cpir_bytes body, struct cpir_shape *shape,
                                            const uint8_t **manifest, struct cpir_error *error);

/* Checks the completed shape, and the query that follows the header in `body`. */
CPIR_MUST_CHECK bool cpir_query_check(struct cpir_bytes body, const struct cpir_shape *shape,
                                      struct cpir_error *error);

void cpir_answer_header_write(uint8_t *out, const struct cpir_shape *shape, unsigned share);

/* Checks the header of what the backend of `share` replied, and that `size` bytes follow it. */
CPIR_MUST_CHECK bool cpir_answer_check(struct cpir_bytes reply, const struct cpir_shape *shape,
                                       unsigned share, size_t size, struct cpir_error *error);
