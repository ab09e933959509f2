/* A store in a local directory: an object is a file. */
#pragma once

#include "store/store.h"

/* Objects are written here and then renamed, so a killed writer leaves its litter nowhere else. */
#define CPIR_PARTIAL_FOLDER "partial"

/* Objects hold nothing secret, and the backend often runs as another user. */
#define CPIR_STORE_MODE 0755

/* The directory need not exist yet, but every other call fails until it does. */
CPIR_MUST_CHECK struct cpir_store *cpir_directory_open(const char *path, struct cpir_error *error);
