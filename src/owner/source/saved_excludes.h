/* The exclude patterns that a drive of format 2 keeps in its owner's settings. */
#pragma once

#include "drive/catalog/catalog.h"
#include "owner/source/exclude.h"

/* Adds them to `excludes`. */
CPIR_MUST_CHECK bool cpir_excludes_recall(const struct cpir_catalog *catalog,
                                          struct cpir_excludes *excludes, struct cpir_error *error);

/* Makes `excludes` the saved ones. */
CPIR_MUST_CHECK bool cpir_excludes_save(struct cpir_catalog *catalog,
                                        const struct cpir_excludes *excludes,
                                        struct cpir_error *error);
