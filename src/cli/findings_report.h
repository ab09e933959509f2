/* What a check of a generation found, as `cpirfs audit` and `cpirfs verify` show it. */
#pragma once

#include "base/json.h"
#include "check/check.h"

void cpir_findings_to_json(const struct cpir_findings *findings, json_t *report);

/* Lists the faults, and the files that they affect or that were not checked. */
void cpir_findings_print(const struct cpir_findings *findings);
