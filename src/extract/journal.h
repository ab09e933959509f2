/* What earlier runs of a job wrote, so that the next neither fetches it again nor takes someone
 * else's file for its own. A record that is lost only costs time. */
#pragma once

#include <sys/stat.h>

#include "drive/keys/crypto.h"

/* Hashes of what a file was written from. 0 stands for one that is not known. */
struct cpir_file_version {
    uint64_t content, attributes;
};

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

/* Notes that the file with `status` is about to get the path whose hash is `key`. */
void cpir_journal_add(struct cpir_journal *journal, uint64_t key, const struct stat *status,
                      struct cpir_file_version version);

/* NULL unless an earlier run wrote this, and nobody has changed it since. The version is not known
 * if a power failure can have harmed the file. */
const struct cpir_file_version *cpir_journal_find(const struct cpir_journal *journal, uint64_t key,
                                                  const struct stat *status);

/* Brings all that was written to the disk. False with errno set. */
bool cpir_journal_sync(struct cpir_journal *journal);
