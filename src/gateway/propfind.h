/* The body of a PROPFIND (RFC 4918, section 9.1). */
#pragma once

#include "base/memory.h"

#define CPIR_LARGEST_PROPFIND 65536
#define CPIR_MOST_PROPERTIES 256

struct cpir_property {
    char *space; /* "" for none */
    char *name;  /* a valid name in XML */
};

struct cpir_propfind {
    enum {
        CPIR_ALL_PROPERTIES,
        CPIR_PROPERTY_NAMES,
        CPIR_SOME_PROPERTIES
    } wants;
    struct cpir_property some[CPIR_MOST_PROPERTIES];
    size_t count;
};

/* An empty body asks for all. A DOCTYPE is refused. `propfind` needs freeing even after a failure.
 */
CPIR_MUST_CHECK bool cpir_propfind_parse(struct cpir_bytes body, struct cpir_propfind *propfind,
                                         struct cpir_error *error);
void cpir_propfind_free(struct cpir_propfind *propfind);
