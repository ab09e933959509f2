/* How a matched source differs from the drive's newest generation. */
#pragma once

#include "owner/owned_drive.h"

enum cpir_change {
    CPIR_ADDED,
    CPIR_CHANGED,
    CPIR_REMOVED,
    CPIR_CHANGE_KINDS
};

struct cpir_changes {
    /* Unless NULL, told of each path; a directory's ends in a slash. */
    void (*report)(void *context, enum cpir_change change, const char *path);
    void *context;

    uint64_t counts[CPIR_CHANGE_KINDS]; /* of all but directories */
    bool any;                           /* if only in a directory's times */
};

void cpir_find_changes(const struct cpir_owned_drive *owned, const struct cpir_catalog *next,
                       struct cpir_changes *changes);
