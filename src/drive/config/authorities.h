/* The certificate authorities that a drive file holds, each as one line: its DER in base64. */
#pragma once

#include "base/memory.h"

#define CPIR_MOST_AUTHORITIES 256
#define CPIR_LARGEST_AUTHORITIES (512 << 10) /* of all lines together; a drive file has 1 MiB */

/* All zero is none. */
struct cpir_authorities {
    char *lines[CPIR_MOST_AUTHORITIES];
    size_t count;
    char *pem; /* all of them, or NULL */
};

void cpir_authorities_free(struct cpir_authorities *authorities);

CPIR_MUST_CHECK bool cpir_authorities_add(struct cpir_authorities *authorities, const char *line,
                                          struct cpir_error *error);

/* Adds the certificates of a PEM or DER file, and nothing else that it holds. Errors name it. */
CPIR_MUST_CHECK bool cpir_authorities_load(struct cpir_authorities *authorities, const char *path,
                                           struct cpir_error *error);
