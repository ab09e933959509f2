/* What the last audit of a drive that passed has checked, kept in the state directory. */
#pragma once

#include "check/digests.h"
#include "client/config.h"

struct cpir_last_audit {
    struct cpir_256 fingerprint;
    struct cpir_digests digests;
};

/* Empty if there is none, or if the record is damaged. The digests need freeing. */
struct cpir_last_audit cpir_last_audit_load(const struct cpir_config *config);

CPIR_MUST_CHECK bool cpir_last_audit_save(const struct cpir_config *config,
                                          const struct cpir_last_audit *audit,
                                          struct cpir_error *error);
