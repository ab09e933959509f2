/* The owner's file, DRIVE.owner: the signing key and where the stores are. */
#pragma once

#include "drive/config/drive_file.h"

struct cpir_owner {
    unsigned format; /* of the first generation; a later one has that of the one before */
    struct cpir_256 signing_key;
    unsigned n;
    char *stores[CPIR_MAX_SHARES]; /* locations, by share number */
};

void cpir_owner_free(struct cpir_owner *owner);

/* For free(). */
char *cpir_owner_path(const char *drive_path);

/* Loads the file beside `drive_path`, and checks that it belongs to `drive`.
 * `owner` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_owner_load(const char *drive_path, const struct cpir_drive *drive,
                                     struct cpir_owner *owner, struct cpir_error *error);

/* Never overwrites. */
CPIR_MUST_CHECK bool cpir_owner_create(const char *drive_path, const struct cpir_owner *owner,
                                       struct cpir_error *error);

/* Replaces the file in one step. */
CPIR_MUST_CHECK bool cpir_owner_replace(const char *drive_path, const struct cpir_owner *owner,
                                        struct cpir_error *error);
