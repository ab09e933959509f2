/* Asking a mount for its counters. */
#pragma once

#include "base/error.h"
#include "base/json.h"

/* For json_decref(). */
CPIR_MUST_CHECK json_t *cpir_mount_status(const char *mountpoint, struct cpir_error *error);

/* The counters, for people. */
void cpir_mount_status_print(const json_t *status);
