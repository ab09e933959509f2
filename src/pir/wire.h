/* What readers and backends send each other; docs/protocol.md is the reference. */
#pragma once

#include "pir/scheme.h"

#define CPIR_QUERY_HEADER_SIZE 44
#define CPIR_ANSWER_HEADER_SIZE 8

/* An answer with its header starts this far into a buffer, which aligns the rows behind it. */
#define CPIR_ANSWER_INDENT (64 - CPIR_ANSWER_HEADER_SIZE)

void cpir_query_header_write(uint8_t *out, const struct cpir_shape *shape, const uint8_t *manifest);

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
