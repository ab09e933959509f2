/* Who may use the gateway. A refusal is the same for every path, and causes no retrieval. */
#pragma once

#include "gateway/visit.h"

/* Refuses other users unless `allow_other`, a Host that is not this machine, and what another web
 * site asks for. */
CPIR_MUST_CHECK bool cpir_guard_admits(const struct cpir_visit *visit, bool allow_other,
                                       struct cpir_error *error);
