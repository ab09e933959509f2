/* Where a client gets verified pages from. All that lies above is the same for every source. */
#pragma once

#include "client/planning/planner.h"
#include "client/reading/reader.h"

/* A file that is open, which the client takes along into each new generation. */
struct cpir_open_file {
    struct cpir_kept_file *kept;
    struct cpir_file *planned; /* NULL unless its source plans retrievals */
    double failed;             /* when a read of it last did */
    LIST_ENTRY(cpir_open_file) link;
};

/* Stored bytes of a file, by the pages that it has in the generation that is being read. */
struct cpir_page_range {
    uint32_t page; /* counted from the file's first */
    size_t offset; /* within that */
    uint64_t size;
};

/* Verified bytes, and whichever of the three keeps them in memory, even if the file is closed. */
struct cpir_held_bytes {
    struct cpir_bytes bytes;
    struct cpir_page *page;
    struct cpir_plain_frame *frame;
    struct cpir_generation *generation;
};

/* A generation that the client is about to move to, and what its source has found out about it. */
struct cpir_next_generation {
    struct cpir_generation *generation;
    struct cpir_sections sections;
    bool *is_on_disk; /* for each page, for free(); or NULL */
};

/* All but `prepare` are called with the client's mutex held. Those that may be NULL say so. */
struct cpir_page_source {
    unsigned workers;

    /* The slow part of moving to a generation, and the part that readers must not see half done,
     * which may be NULL. */
    bool (*prepare)(struct cpir_client *client, struct cpir_next_generation *next,
                    struct cpir_error *error);
    void (*adopt)(struct cpir_client *client, const struct cpir_next_generation *next);

    /* Both may be NULL. `open` fails only if interrupted, and `close` is called even then. */
    bool (*open)(struct cpir_client *client, struct cpir_open_file *file,
                 const struct cpir_interrupt *interrupt);
    void (*close)(struct cpir_client *client, struct cpir_open_file *file);

    /* A read has found that the file is in the drive no longer. May be NULL. */
    void (*lose)(struct cpir_client *client, struct cpir_open_file *file);

    /* Gets the start of `range`, and may let go of the mutex meanwhile. Returns 0, EINTR, EIO with
     * `error`, or EAGAIN if the file must be looked up again. */
    int (*get)(struct cpir_client *client, struct cpir_open_file *file,
               struct cpir_page_range range, const struct cpir_interrupt *interrupt,
               struct cpir_held_bytes *held, struct cpir_error *error);

    /* A page of the drive if it is in memory, or NULL. That does not count as reading it. */
    const uint8_t *(*peek)(const struct cpir_client *client, uint32_t page);
};

extern const struct cpir_page_source cpir_retrieved_pages; /* by private retrievals */
extern const struct cpir_page_source cpir_whole_pages;     /* by downloading them all */
