/* A front's reply to CPIR_ROUTE_SHARE: the segments in order, each fetched from its part. */
#pragma once

#include "backend.h"

/* `loaded` outlives the response. NULL if there is no memory for a segment. */
CPIR_MUST_CHECK struct MHD_Response *relayed_share_response(struct backend *backend,
                                                            const struct loaded_generation *loaded,
                                                            struct cpir_error *error);
