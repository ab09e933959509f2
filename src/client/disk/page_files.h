/* The pages under `cache_dir`, a file each. A page's name and key follow from its hash and the read
 * key, so it is found in any generation that has it, and means nothing without the drive file.
 *
 * Files get their names when they are complete, and are verified whenever they are read. So any
 * number of threads and processes may use the directory, or die, with no lock among them. */
#pragma once

#include "client/backends/generation.h"
#include "client/disk/names.h"

/* Fails only if the directory is another user's. If it cannot be made, that is a warning. */
CPIR_MUST_CHECK bool cpir_disk_open(const struct cpir_config *config, struct cpir_disk **disk,
                                    struct cpir_error *error);
void cpir_disk_close(struct cpir_disk *disk);

/* For each page of a generation, whether it has a file. For free(). */
bool *cpir_disk_survey(const struct cpir_disk *disk, const struct cpir_generation *generation);
bool cpir_disk_has(const struct cpir_disk *disk, const struct cpir_generation *generation,
                   uint32_t page);

enum cpir_disk_result {
    CPIR_DISK_SOUND,
    CPIR_DISK_MISSING,
    CPIR_DISK_DAMAGED, /* and now removed */
};

/* `out` has room for a page, and holds a verified one only if the result is sound. */
CPIR_MUST_CHECK enum cpir_disk_result cpir_disk_read(const struct cpir_disk *disk,
                                                     const struct cpir_generation *generation,
                                                     uint32_t page, uint8_t *out);

struct cpir_new_page {
    uint32_t number;
    const uint8_t *bytes;
    bool is_needed; /* else it is among the first to be evicted, until it is renewed */
};

/* Does the same work for each page, needed or not, and whether or not it is there already. Says
 * whether all were written, and warns the first time that they are not. If eviction has fallen
 * behind, it helps with that before it goes on. */
bool cpir_disk_write(struct cpir_disk *disk, const struct cpir_generation *generation,
                     const struct cpir_new_page pages[], size_t count);

/* Makes a page the last to be evicted. False if it is not there. */
bool cpir_disk_renew(const struct cpir_disk *disk, const struct cpir_generation *generation,
                     uint32_t page);
