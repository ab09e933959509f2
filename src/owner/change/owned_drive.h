/* All that an owner's command reads: keys, stores and the newest generation. Changes go through
 * transaction.h. */
#pragma once

#include "drive/config/owner_file.h"
#include "store/store_set.h"

struct cpir_owned_drive {
    const char *path; /* of the drive file */
    struct cpir_drive drive;
    struct cpir_owner owner;
    struct cpir_store_set stores;

    /* After `cpir_owned_load`; all empty if nothing is published. */
    struct cpir_generation_ref loaded;
    struct cpir_manifest manifest;
    struct cpir_catalog catalog;
    bool has_losses;    /* and these two are only what is left of it; see loss.h */
    bool has_newer_key; /* than the drive file, which a rekey has not reached */
};

void cpir_owned_close(struct cpir_owned_drive *owned);
#define CPIR_OWNED_DRIVE CPIR_SCOPED(cpir_owned_close) struct cpir_owned_drive

/* `restore` may work without. */
static inline bool cpir_has_owner_file(const struct cpir_owned_drive *owned)
{
    return owned->owner.format != 0;
}

/* The two halves of `cpir_owned_open`, for a command that changes locations in between. */
CPIR_MUST_CHECK bool cpir_owned_read_files(struct cpir_owned_drive *owned, const char *drive_path,
                                           struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_owned_open_stores(struct cpir_owned_drive *owned,
                                            struct cpir_error *error);

/* Reads both files and every head, and changes nothing. `owned` starts as zeros. */
CPIR_MUST_CHECK bool cpir_owned_open(struct cpir_owned_drive *owned, const char *drive_path,
                                     struct cpir_error *error);

/* Reads the newest generation's manifest and catalog, unless they are at hand; with the owner's
 * notes, and the newest read key, if `owner` has been read. */
CPIR_MUST_CHECK bool cpir_owned_load(struct cpir_owned_drive *owned, struct cpir_error *error);

/* In place of that, only as much as it takes to know the read key of every generation. */
CPIR_MUST_CHECK bool cpir_owned_load_keys(struct cpir_owned_drive *owned, struct cpir_error *error);

/* After either, the catalog of any generation, with its notes. It needs freeing even after a
 * failure. */
CPIR_MUST_CHECK bool cpir_owned_read_catalog(const struct cpir_owned_drive *owned,
                                             const struct cpir_manifest *manifest,
                                             struct cpir_catalog *catalog,
                                             struct cpir_error *error);

/* Fails, naming the store, unless each can be reached and has a sound head or none. */
CPIR_MUST_CHECK bool cpir_owned_check_heads(const struct cpir_owned_drive *owned,
                                            struct cpir_error *error);
