/* The report of `cpirfs privacy`, for people. */
#pragma once

#include "base/json.h"

void cpir_privacy_print(const json_t *report);
