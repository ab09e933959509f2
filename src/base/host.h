/* What a host's name or address says without a look-up. Addresses may have brackets. */
#pragma once

#include "base/error.h"

/* Whether it can only be this machine. */
bool cpir_host_is_loopback(const char *host);

/* Whether both are spellings of one host, or both stand for this machine. */
bool cpir_same_host(const char *a, const char *b);

/* "example.org" for a.example.org and either b.example.org or example.org. NULL if they are not so
 * related; otherwise a part of one of them. */
const char *cpir_shared_domain(const char *a, const char *b);

bool cpir_host_is_onion(const char *host);

/* Call before a name goes to the system's resolver: RFC 7686 keeps .onion names out of DNS. */
CPIR_MUST_CHECK bool cpir_host_check_resolvable(const char *host, struct cpir_error *error);
