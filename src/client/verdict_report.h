/* Showing a verdict on privacy: in the log, as JSON, and for people. */
#pragma once

#include "base/json.h"
#include "client/verdict.h"

/* Logs each finding of `now` that `before` lacks. `before` may be NULL. */
void cpir_verdict_warn(const struct cpir_verdict *now, const struct cpir_verdict *before,
                       const char *path);

/* Logs what the drive file at `path` shows by itself to a reader with `options`, or with none if
 * that is NULL. Adds it to `report` as well, unless that is NULL. */
void cpir_warn_of_drive_file(const struct cpir_drive *drive, const struct cpir_options *options,
                             const char *path, json_t *report);

/* Sets the members "verdict" and "weakenings". */
void cpir_verdict_put(json_t *report, const struct cpir_verdict *verdict);

/* These take what that has put into `report`. */
bool cpir_verdict_is_private(const json_t *report);
void cpir_verdict_print(const json_t *report);
