/* Downloads all backends' shares side by side, and passes them to a check in batches of pages. A
 * backend that is ahead is paused, so memory is N batches of 1 MiB, or of one page's share. */
#pragma once

#include "client/audit/audit.h"
#include "client/audit/last_audit.h"
#include "client/backends/pool.h"

struct cpir_share_order {
    struct cpir_pool *pool;
    const struct cpir_manifest *manifest;
    const struct cpir_last_audit *without; /* the generation whose segments are left out, or NULL */
    struct cpir_check *check;
};

/* Notes in `result`, whose generation it asks for, what came and what did not. Sets `unknown` if a
 * backend does not know the route or the generation to leave out. */
CPIR_MUST_CHECK bool cpir_stream_shares(const struct cpir_share_order *order,
                                        struct cpir_audit_result *result, bool *unknown,
                                        struct cpir_error *error);
