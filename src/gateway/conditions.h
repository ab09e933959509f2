/* Validators, and the requests that depend on them (RFC 9110, section 13). */
#pragma once

#include "base/units.h"
#include "drive/catalog/catalog.h"

struct cpir_validators {
    struct cpir_label tag; /* in quotes; follows a file's content through all generations */
    time_t modified;
};

struct cpir_validators cpir_validators_of(const struct cpir_256 *public_key,
                                          const struct cpir_node *file);

/* "Sun, 06 Nov 1994 08:49:37 GMT". The year is kept within 1970 and 9999. */
struct cpir_label cpir_http_date(time_t time);

/* A request's headers; NULL for those that it lacks. */
struct cpir_conditions {
    const char *if_match, *if_unmodified_since, *if_none_match, *if_modified_since;
};

/* 200 to go on, or else 304 or 412. */
unsigned cpir_conditions_check(const struct cpir_conditions *conditions,
                               const struct cpir_validators *validators);

/* Whether a range may be sent under this If-Range, which may be NULL. */
bool cpir_range_is_current(const char *if_range, const struct cpir_validators *validators);
