/* The hidden directory in the destination, where files are written before they get their names. */
#pragma once

#include <dirent.h>

#include "extract/plan.h"

#define CPIR_JOURNAL_NAME "journal"

/* For free(). */
char *cpir_staging_name(const struct cpir_extract_plan *plan);

/* Makes it, unless an earlier run of this user has. Returns a descriptor, or -1. */
CPIR_MUST_CHECK int cpir_staging_open(int root, const char *name, struct cpir_error *error);
void cpir_staging_remove(int root, const char *name);

/* The entries of the directory `name` but "." and "..", through no symlink. NULL with errno. */
DIR *cpir_listing_open(int parent, const char *name);
const char *cpir_listing_next(DIR *listing);
void cpir_listing_close(DIR *const *listing);
#define CPIR_LISTING CPIR_SCOPED(cpir_listing_close) DIR
