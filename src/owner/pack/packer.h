/* Turns the bytes of files, wherever they come from, into stored bytes with a place, in the format
 * and at the compression level of the manifest. Files with the same content share their bytes in
 * format 2. For one thread. */
#pragma once

#include "owner/pack/writer.h"

struct cpir_packer;

/* `catalog` has the dictionary, if there is to be one, and gets the frames. */
struct cpir_packer *cpir_packer_new(struct cpir_writer *writer, const struct cpir_256 *signing_key,
                                    const struct cpir_manifest *manifest,
                                    struct cpir_catalog *catalog);
void cpir_packer_free(struct cpir_packer *packer);

/* Whether frames of zeros may be left out. */
bool cpir_packer_takes_holes(const struct cpir_packer *packer);

/* Starts a file of `node->size` bytes. The node must not move until `cpir_packer_finish`, which
 * completes its `file`. `attempt` tells runs over the same file apart. */
CPIR_MUST_CHECK bool cpir_packer_begin(struct cpir_packer *packer, struct cpir_node *node,
                                       unsigned attempt, struct cpir_error *error);

/* Room for the file's next frame, or NULL on failure; `cpir_packer_add` takes what was put there.
 * Frames come in order, and have the size that `cpir_frame_size` gives. */
CPIR_MUST_CHECK uint8_t *cpir_packer_room(struct cpir_packer *packer, struct cpir_error *error);
void cpir_packer_add(struct cpir_packer *packer, uint64_t index);

/* Ends the file. Unless it is `whole`, it is given up and may be begun again. */
CPIR_MUST_CHECK bool cpir_packer_end(struct cpir_packer *packer, bool whole,
                                     struct cpir_error *error);

/* Hands all that is left to the writer. Adds the bytes that were stored to `*stored`. */
CPIR_MUST_CHECK bool cpir_packer_finish(struct cpir_packer *packer, uint64_t *stored,
                                        struct cpir_error *error);
