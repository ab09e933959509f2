/* Lays bytes out in pages and segments, uploads them in the background, and lists them in a new
 * manifest and catalog. Its memory does not grow with the data. For one thread. */
#pragma once

#include "owner/change/transaction.h"
#include "owner/pack/salt.h"

struct cpir_writer;

/* `manifest` is from `cpir_next_manifest`. It may list segments already, as `catalog` does. */
struct cpir_writer *cpir_writer_new(struct cpir_transaction *transaction,
                                    struct cpir_manifest *manifest, struct cpir_catalog *catalog);

/* What it has uploaded stays, for the next try to take up or for gc to remove. */
void cpir_writer_free(struct cpir_writer *writer);

/* The most pages that it puts in a segment. */
uint32_t cpir_pages_in_segment(const struct cpir_manifest *manifest);

/* Lists a segment of the loaded generation next, as it is. */
CPIR_MUST_CHECK bool cpir_writer_keep(struct cpir_writer *writer, size_t segment,
                                      struct cpir_error *error);

/* The same for all that are not listed yet. */
CPIR_MUST_CHECK bool cpir_writer_keep_all(struct cpir_writer *writer, struct cpir_error *error);

struct cpir_room {
    uint8_t *data;
    uint32_t page;
    uint32_t offset;
};

/* Finds room for `size` bytes within one page: in the current one if they fit and are not to
 * `start_page`, else at the start of the next. `origin` (see salt.h) is the same for these bytes in
 * every run of the command, and not used for any others. */
CPIR_MUST_CHECK bool cpir_writer_reserve(struct cpir_writer *writer, size_t size, bool start_page,
                                         uint64_t origin, struct cpir_room *room,
                                         struct cpir_error *error);

/* Keeps what was put in the room. Without this, the next reservation gets the same room. */
void cpir_writer_fill(struct cpir_writer *writer, size_t size);

/* Makes the next room start a segment. In format 2 each must hold files of one size class. */
CPIR_MUST_CHECK bool cpir_writer_end_segment(struct cpir_writer *writer, struct cpir_error *error);

/* Whether a run that did not finish has started a segment at `origin`, as this one will. */
bool cpir_writer_resumes_at(const struct cpir_writer *writer, uint64_t origin);

/* Ends the segment in hand, and waits until all are uploaded and listed. */
CPIR_MUST_CHECK bool cpir_writer_flush(struct cpir_writer *writer, struct cpir_error *error);

/* Flushes, and commits the manifest and the catalog. */
CPIR_MUST_CHECK bool cpir_writer_commit(struct cpir_writer *writer, struct cpir_commit commit,
                                        struct cpir_error *error);
