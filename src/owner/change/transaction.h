/* The one way to change a drive. It keeps the six rules of docs/format.md, so that a command only
 * says which tree it wants:
 *
 *   open    reads the owner's files and every head
 *   begin   takes the lease, loads the newest generation, finds out what the stores hold and what
 *           is lost, and makes the heads equal
 *   put     uploads an object, to which no head leads yet
 *   commit  checks every segment of the new generation, uploads the rest, and swaps the heads
 *   end     gives the lease back. It removes nothing, so without a commit it is the abort
 *
 * Only sweep.h removes data, and only gc uses that. */
#pragma once

#include "check/digests.h"
#include "drive/catalog/carried.h"
#include "owner/change/catalog_upload.h"
#include "owner/change/holdings.h"
#include "owner/change/lease.h"

/* What a command does decides what must hold before it may begin. */
enum cpir_purpose {
    CPIR_NEW_TREE,  /* lost files count as missing, and a lost catalog as an empty drive */
    CPIR_SAME_TREE, /* no file may be lost */
    CPIR_FREEING,   /* stores may be full or damaged; the sweep makes the heads equal */
    CPIR_REPAIRING, /* stores may be missing; it takes the lease and no more */
};

struct cpir_transaction {
    struct cpir_owned_drive owned; /* its generation lacks the segments that are lost */
    enum cpir_purpose purpose;
    struct cpir_lease *lease; /* NULL in a dry run */
    struct cpir_holdings holdings;
    bool has_lost_files;
    struct cpir_file_refs carried; /* a commit records those whose segments it lists */
    struct cpir_digests written;   /* the salts of the segments that it has uploaded */
    struct cpir_digests lost;      /* and of those that the loaded generation has lost */
    _Atomic uint64_t uploaded;     /* bytes, to all stores together */
};

/* A transaction starts as zeros, and its `owned` is opened before it begins. */
void cpir_transaction_end(struct cpir_transaction *transaction);
#define CPIR_TRANSACTION CPIR_SCOPED(cpir_transaction_end) struct cpir_transaction

/* A dry run finds out the same, but takes no lease and writes nothing. After a rekey that the
 * drive file has missed, that file is given the new key. */
CPIR_MUST_CHECK bool cpir_transaction_begin(struct cpir_transaction *transaction,
                                            enum cpir_purpose purpose, bool dry_run,
                                            struct cpir_error *error);

/* Goes on, under the same lease, from what the stores hold after a commit or a failed one. */
CPIR_MUST_CHECK bool cpir_transaction_reload(struct cpir_transaction *transaction,
                                             struct cpir_error *error);

/* Fails, naming the store, unless each holds the loaded generation. */
CPIR_MUST_CHECK bool cpir_transaction_check_whole(struct cpir_transaction *transaction,
                                                  struct cpir_error *error);

/* Whether a new generation may name a segment that this transaction did not write. If not, `error`
 * says why. One that was lost, and can be rebuilt now, is rebuilt. */
CPIR_MUST_CHECK bool cpir_transaction_may_use(struct cpir_transaction *transaction,
                                              const struct cpir_manifest *manifest,
                                              const struct cpir_segment *segment,
                                              struct cpir_error *error);

/* Any thread may call this. */
CPIR_MUST_CHECK bool cpir_transaction_put(struct cpir_transaction *transaction, unsigned share,
                                          struct cpir_name name, struct cpir_bytes content,
                                          struct cpir_error *error);

/* Before a segment is uploaded, in any thread. One that was lost is marked, so that the next change
 * completes it if this one is cut short. */
CPIR_MUST_CHECK bool cpir_transaction_will_write(struct cpir_transaction *transaction,
                                                 const struct cpir_256 *salt,
                                                 struct cpir_error *error);

/* Notes that every store has a sound share of this segment now. */
void cpir_transaction_wrote(struct cpir_transaction *transaction, const struct cpir_256 *salt);

/* The next generation's manifest, with the loaded one's format and settings and no segments. */
struct cpir_manifest cpir_next_manifest(const struct cpir_owned_drive *owned);

/* Makes `manifest`, whose segments are uploaded, the newest generation. After a failure readers see
 * the loaded generation or this one, whole. Empties `catalog`. */
CPIR_MUST_CHECK bool cpir_transaction_commit(struct cpir_transaction *transaction,
                                             struct cpir_commit commit,
                                             struct cpir_manifest *manifest,
                                             struct cpir_catalog *catalog,
                                             struct cpir_error *error);

/* Whether the store has the head that the newest one calls for. */
bool cpir_head_is_newest(const struct cpir_store_set *stores, unsigned share);

/* Gives the newest head to one store, or in store order to each that lacks it. */
CPIR_MUST_CHECK bool cpir_transaction_put_head(struct cpir_transaction *transaction, unsigned share,
                                               struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_transaction_put_heads(struct cpir_transaction *transaction,
                                                struct cpir_error *error);

/* A lease goes by the drive file's inode, so it must end before that file is replaced. */
void cpir_transaction_unlock(struct cpir_transaction *transaction);

/* Puts the new read key into the drive file, and then takes the generation that the old key opens
 * out of the heads. */
CPIR_MUST_CHECK bool cpir_transaction_finish_rekey(struct cpir_transaction *transaction,
                                                   struct cpir_error *error);
