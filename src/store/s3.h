/* A store under a prefix of an S3 bucket. */
#pragma once

#include "store/store.h"

CPIR_MUST_CHECK struct cpir_store *cpir_s3_open(const char *location, const atomic_bool *stop,
                                                struct cpir_error *error);
