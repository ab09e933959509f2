/* The tree that `add` and `rm` start from. */
#pragma once

#include "owner/change/owned_drive.h"
#include "owner/source/source.h"

/* Gives a source without a catalog the loaded generation's tree, if there is one. Files keep their
 * places, unless it `fetches` them into the spool because all are to be written again. */
CPIR_MUST_CHECK bool cpir_take_loaded_tree(const struct cpir_owned_drive *owned, bool fetches,
                                           struct cpir_source *source, struct cpir_error *error);
