/* The JSON object in which a drive of format 2 keeps what its owner has asked it to remember. */
#pragma once

#include <jansson.h>

#include "drive/catalog/catalog.h"

/* Sets `*value` to a new reference, or to NULL if there is no such member. */
CPIR_MUST_CHECK bool cpir_owner_setting(const struct cpir_catalog *catalog, const char *name,
                                        json_t **value, struct cpir_error *error);

/* NULL removes the member. Equal settings give equal bytes. */
CPIR_MUST_CHECK bool cpir_set_owner_setting(struct cpir_catalog *catalog, const char *name,
                                            json_t *value, struct cpir_error *error);
