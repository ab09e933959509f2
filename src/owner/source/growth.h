/* Tells a file that was only appended to while it was read, such as a log, from one that was
 * rewritten. What was read of the first kind belongs together, though its times have moved. */
#pragma once

#include "drive/catalog/catalog.h"

struct cpir_growth {
    int file;
    bool is_watched;     /* a file that had been at rest is not, since that takes a checksum */
    uint64_t first_size; /* when it was opened */
    uint64_t size;       /* when it was last seen */
    unsigned appends;    /* how often it was seen to be longer */
    uint64_t tail_start;
    uint64_t tail, frames; /* checksums: of its last bytes at first, and of what was read */
};

/* For an open file, whose size and times `node` has just got. Raises the size to where the
 * file ends as its last bytes are read, so that those two belong together. */
struct cpir_growth cpir_growth_start(int file, struct cpir_node *node);

/* Takes the frames that are read, in order. Those of zeros may be left out. */
void cpir_growth_add(struct cpir_growth *growth, uint64_t index, struct cpir_bytes frame);

/* Whether the file is longer now, and a second reading finds the same `length` bytes. */
bool cpir_only_grew(struct cpir_growth *growth, uint64_t length);
