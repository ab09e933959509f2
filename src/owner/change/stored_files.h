/* Reads the files of a generation from any K stores. It holds one segment at a time, so
 * files are best read in the order in which they lie. For one thread. */
#pragma once

#include "drive/data/frames.h"
#include "owner/change/owned_drive.h"

struct cpir_stored_files {
    const struct cpir_owned_drive *owned;
    struct cpir_older generation; /* zeros for the loaded one */

    /* The rest starts as zeros. */
    size_t index; /* of the segment in `pages`, if there is one */
    struct cpir_buffer pages;
    bool *unreadable; /* for each segment */
    uint64_t start;   /* of the file in hand, from the start of the drive's first page */
    struct cpir_decompressor decompressor;
};

void cpir_stored_files_free(struct cpir_stored_files *files);

/* Fills `out` with verified bytes of a file. Why a segment cannot be read is logged, once. The
 * error does not name the file. `files` is a `struct cpir_stored_files`. */
CPIR_MUST_CHECK bool cpir_stored_files_read(void *files, uint32_t node, uint64_t offset,
                                            uint8_t *out, size_t size, struct cpir_error *error);

/* The same for stored bytes, from `at` bytes after the start of the generation's first page. */
CPIR_MUST_CHECK bool cpir_stored_files_read_at(struct cpir_stored_files *files, uint64_t at,
                                               uint8_t *out, size_t size, struct cpir_error *error);
