/* For a caller that knows its files beforehand. They come in one batch, which is padded as a whole,
 * so backends learn only how much it is in all. Under pad=max, burst, cover, cache=none and
 * --layout files there are no batches, and each file is fetched as that option or layout says. */
#pragma once

#include "client/planning/page_numbers.h"
#include "client/reading/reader.h"

struct cpir_batch {
    struct cpir_client *client;
    uint64_t id;
};

/* Begins to fetch `ranges` of `generation`, which the caller then reads in that order and as usual.
 * They may be larger than the cache. With `is_last` it promises to read nothing else, so that the
 * client leaves its backends as soon as it holds them all; it should still call
 * `cpir_client_expect_no_more` once the last file is open, for where there are no batches. */
struct cpir_batch cpir_batch_begin(struct cpir_client *client,
                                   const struct cpir_generation *generation,
                                   const struct cpir_file_range ranges[], size_t count,
                                   bool is_last);

/* Must be called, whether or not all was read. Its padding stays owed. Only if the caller
 * `has_own_reason` to stop, such as a full disk or a closed pipe, is it padded as a smaller batch:
 * a read that failed is no such reason, since a backend or the owner may have caused that. */
void cpir_batch_end(struct cpir_batch batch, bool has_own_reason);

/* Brings `ranges` into the cache, as many as it holds, for reads in any order. Returns 0 once they
 * are there, or EINTR, or with `error` EIO or ESTALE. */
CPIR_MUST_CHECK int cpir_batch_fetch(struct cpir_client *client, struct cpir_generation *generation,
                                     const struct cpir_file_range ranges[], size_t count,
                                     const struct cpir_interrupt *interrupt,
                                     struct cpir_error *error);

/* Says that these files are read together, as a web page and its pictures are. Under pad=visit the
 * first miss among them then brings them all, in a batch of at least `least` bytes. */
void cpir_batch_expect(struct cpir_client *client, const struct cpir_generation *generation,
                       const uint32_t nodes[], size_t count, uint64_t least);
