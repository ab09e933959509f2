/* Parses new web pages and style sheets while they are at hand, which spares fetching them back
 * from the stores when the lists are made. */
#pragma once

#include "owner/source/source.h"

/* Adds to the catalog's notes what the files that have no place yet refer to. */
CPIR_MUST_CHECK bool cpir_read_source_pages(struct cpir_source *source,
                                            const struct cpir_256 *signing_key,
                                            struct cpir_error *error);
