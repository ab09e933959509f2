/* What earlier runs of a job wrote, so that the next neither fetches it again nor takes someone
 * else's file for its own. A record that is lost only costs time. */
#pragma once

#include <sys/stat.h>

#include "drive/keys/crypto.h"

struct cpir_journal {
    int file;
    uint64_t boot;
    double synced;
    int sync_error;
    struct cpir_journal_record *records; /* of earlier runs */
    size_t count;
};

/* Opens or starts the journal in the directory `staging`. Fails while another process has it. */
CPIR_MUST_CHECK bool cpir_journal_open(struct cpir_journal *journal, int staging,
                                       struct cpir_error *error);
void cpir_journal_close(struct cpir_journal *journal);

/* Notes that the file with `status` is about to be named `path`. `version` may be NULL. */
void cpir_journal_add(struct cpir_journal *journal, const char *path, const struct stat *status,
                      const struct cpir_256 *version);

/* Whether an earlier run wrote this, and nobody has changed it since. Unless `version` is NULL, it
 * must also be of that version, and no power failure can have harmed it. */
bool cpir_journal_has(const struct cpir_journal *journal, const char *path,
                      const struct stat *status, const struct cpir_256 *version);

/* Brings all that was written to the disk. False with errno set. */
bool cpir_journal_sync(struct cpir_journal *journal);
