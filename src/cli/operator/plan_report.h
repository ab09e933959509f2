/* The tables of `cpirfs plan`. */
#pragma once

#include "cli/operator/forecast.h"

/* `rows` come from `cpir_forecast`, and are at least one. */
void cpir_plan_print(const struct cpir_planned_drive *planned, const json_t *rows);
