/* Validators, and the requests that depend on them (RFC 9110, section 13).
 *
 * Only the tag shows that a file is the same. Its date is the owner's to choose: a reproducible
 * build holds it still, and a rollback takes it back. */
#pragma once

#include "base/units.h"
#include "drive/catalog/catalog.h"

struct cpir_validators {
    struct cpir_label tag; /* in quotes; follows a file's content through all generations */
    time_t modified;       /* never in the future */
};

struct cpir_validators cpir_validators_of(const struct cpir_256 *public_key,
                                          const struct cpir_node *file);

/* "Sun, 06 Nov 1994 08:49:37 GMT". The year is kept within 1970 and 9999. */
struct cpir_label cpir_http_date(time_t time);

/* A request's headers; NULL for those that it lacks. */
struct cpir_conditions {
    const char *if_match, *if_unmodified_since, *if_none_match, *if_modified_since, *if_range;
};

struct cpir_condition_result {
    unsigned status;   /* 200 to go on, or else 304 or 412 */
    bool allows_range; /* it cannot end up joined to the bytes of another version */
    bool shows_date;   /* not one that would make wget -N or curl -z throw the reply away */
};

struct cpir_condition_result cpir_conditions_check(const struct cpir_conditions *conditions,
                                                   const struct cpir_validators *validators);
