/* A stream is a run of retrievals that follows the schedule of widths through consecutive pages.
 * It goes on while reading stays sequential, across neighbouring files too, and is padded with
 * dummies when reading stops. Only readahead.c uses this. */
#pragma once

#include "client/reading/readahead.h"

struct cpir_stream {
    struct cpir_generation *generation;
    uint64_t inode; /* of the file that is being read */
    uint32_t start;
    uint32_t position; /* the furthest page that was read */
    uint32_t end;      /* the page after those that were asked for */
    uint32_t file_end;
    uint32_t last_width;
    uint64_t steps;
    unsigned in_flight;
    unsigned users;
    bool walks;  /* it has gone on into another file */
    bool padded; /* its latest retrieval was a dummy */
    bool failed;
    double used;
    LIST_ENTRY(cpir_stream) link;
};

struct cpir_stream *cpir_stream_new(struct cpir_readahead *readahead, uint64_t inode,
                                    uint32_t page);
void cpir_stream_free(struct cpir_stream *stream);

/* Whether it can still bring pages of the generation that is being read. */
bool cpir_stream_is_live(const struct cpir_readahead *readahead, const struct cpir_stream *stream);

/* Whether its padding calls for more retrievals. */
bool cpir_stream_owes(const struct cpir_stream *stream);

/* Whether nothing will come of it any more. */
bool cpir_stream_is_spent(const struct cpir_stream *stream);

/* Queues its next retrieval. */
struct cpir_window *cpir_stream_step(struct cpir_readahead *readahead, struct cpir_stream *stream,
                                     bool dummy);

/* Queues whatever readahead and dummies are due. */
void cpir_stream_advance(struct cpir_readahead *readahead, struct cpir_stream *stream);

/* Queues a window that belongs to no stream. */
struct cpir_window *cpir_ask_for_window(struct cpir_readahead *readahead, uint32_t first,
                                        uint32_t count, uint32_t width);
