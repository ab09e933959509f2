/* Decides which windows to retrieve for the files that are read, under each way of hiding them.
 * The caller provides the locking. */
#pragma once

#include "client/reading/cache.h"

/* One open file, in the pages of the generation that is being read. */
struct cpir_cursor {
    uint64_t inode;
    uint32_t end; /* the page after its last, as far as they are consecutive */
    struct cpir_stream *stream;
};

struct cpir_readahead {
    const struct cpir_options *options;
    struct cpir_cache *cache;
    struct cpir_generation *generation; /* the one being read */
    struct cpir_windows queue;          /* for the workers; each has a pin for them */
    LIST_HEAD(, cpir_stream) streams;
};

void cpir_readahead_init(struct cpir_readahead *readahead, const struct cpir_options *options,
                         struct cpir_cache *cache);

/* No window may be awaited. */
void cpir_readahead_free(struct cpir_readahead *readahead);

/* A file that starts at `page` was opened. */
void cpir_readahead_open(struct cpir_readahead *readahead, struct cpir_cursor *cursor,
                         uint32_t page, bool is_empty);

/* Returns the window that has or will have `page`, pinned. NULL means to ask again after the next
 * retrieval has ended. */
struct cpir_window *cpir_readahead_read(struct cpir_readahead *readahead,
                                        struct cpir_cursor *cursor, uint32_t page);

/* Whether a retrieval of the cursor's stream has failed for good. */
bool cpir_readahead_has_failed(const struct cpir_cursor *cursor);

void cpir_readahead_close(struct cpir_readahead *readahead, struct cpir_cursor *cursor);

/* A window from the queue has been settled. */
void cpir_readahead_arrived(struct cpir_readahead *readahead, struct cpir_window *window);

/* Pads and forgets the streams that have gone idle. Returns when it next has to be called. */
double cpir_readahead_tend(struct cpir_readahead *readahead);

/* The streams that no file uses any more and that still owe retrievals. */
unsigned cpir_readahead_debtors(const struct cpir_readahead *readahead);
