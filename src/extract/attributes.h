/* Gives what has been written the attributes of its node. */
#pragma once

#include "extract/plan.h"

/* For the entry `name`, which nobody else can replace meanwhile, or for `directory` itself if that
 * is NULL. Sets all that it can before it fails. */
CPIR_MUST_CHECK bool cpir_set_attributes(struct cpir_extract_plan *plan, int directory,
                                         const char *name, const struct cpir_node *node,
                                         struct cpir_error *error);
