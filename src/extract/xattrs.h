/* Gives what has been written its node's extended attributes. */
#pragma once

#include "extract/plan.h"

/* `directory` and `name` are as for `cpir_set_attributes`, and the file is still writable. Those
 * that this run may not set are counted in the plan. Narrows `*mode` if that is left without its
 * ACL. Sets all that it can before it fails. */
CPIR_MUST_CHECK bool cpir_set_xattrs(struct cpir_extract_plan *plan, int directory,
                                     const char *name, const struct cpir_node *node, mode_t *mode,
                                     struct cpir_error *error);
