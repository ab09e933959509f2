/* What `get --files-from` writes: as in rsync, each path keeps its place below the folder that the
 * list is relative to, or below its own "/./". */
#pragma once

#include "base/path_list.h"
#include "extract/extract.h"

/* Cuts the list's paths into the items' names. `*items` is for free(). */
CPIR_MUST_CHECK bool cpir_listed_items(const struct cpir_catalog *catalog, const char *folder,
                                       const struct cpir_path_list *list,
                                       struct cpir_extract_item **items, size_t *count,
                                       struct cpir_error *error);
