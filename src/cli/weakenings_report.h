/* The drive file's settings that weaken privacy, as `cpirfs status` and `cpirfs privacy` list them.
 */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* Prints the member "weakenings" of `report`, and returns whether it has any. */
bool cpir_weakenings_print(const json_t *report);
