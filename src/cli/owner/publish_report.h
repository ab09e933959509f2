/* Prints what a new generation has changed, as text or as JSON. */
#pragma once

#include "cli/owner/publishing.h"

/* Prints a line, or adds to `json` if that is an array. */
void cpir_list_change(void *json, enum cpir_change change, const char *path);

void cpir_json_changes(json_t *object, const uint64_t counts[CPIR_CHANGE_KINDS]);

void cpir_report_publishing(const struct cpir_publishing *publishing);
