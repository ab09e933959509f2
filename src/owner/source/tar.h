/* Reads a tar stream, plain or compressed with gzip, bzip2, xz or zstd. Nothing is extracted: the
 * members go into a catalog and their bytes into a spool, so no name in it can reach a real file.
 */
#pragma once

#include "owner/source/draft.h"
#include "owner/source/source.h"

#define CPIR_TAR_MOST_NODES ((size_t)1 << 24) /* with the directories that paths imply */
#define CPIR_TAR_LONGEST_PATH 4095
#define CPIR_TAR_LARGEST_FILE ((uint64_t)1 << 44)

/* Puts the members under the directory `to` of `draft`, which is for the source's catalog; a member
 * for that directory itself counts only if `owns_root`. Refuses a stream that is damaged or cut
 * short, a path with ".." or through a symlink, a hard link to anything but an earlier member, and
 * what tar -x could not put in place of an earlier member. `label` names the stream in messages. */
CPIR_MUST_CHECK bool cpir_read_tar(struct cpir_source *source, struct cpir_draft *draft,
                                   int descriptor, const char *label, const char *to,
                                   bool owns_root, struct cpir_error *error);
