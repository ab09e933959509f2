/* The options `audited` and `trust`: which generations a reader may use.
 *
 * A generation's fingerprint is the hash of its manifest. A list has one at the start of each line,
 * in hexadecimal; what follows after a space, and lines that start with '#', are for people. The
 * generations that passed this user's audits are such a list in the state directory. */
#pragma once

#include "client/config.h"
#include "drive/manifest/head.h"

#define CPIR_LARGEST_TRUST_LIST (16 << 20)

/* Checks the whole list. The error names a wrong line, and does not quote it. */
CPIR_MUST_CHECK bool cpir_trust_list_has(struct cpir_bytes list, const struct cpir_256 *fingerprint,
                                         bool *listed, struct cpir_error *error);

/* Reads the lists anew. If the generation may not be used, `error` says why and what to do. */
CPIR_MUST_CHECK bool cpir_trust_check(const struct cpir_config *config,
                                      const struct cpir_generation_ref *generation,
                                      struct cpir_error *error);

/* Adds a generation to those that this user has audited. */
CPIR_MUST_CHECK bool cpir_trust_audited(const struct cpir_config *config,
                                        const struct cpir_generation_ref *generation,
                                        struct cpir_error *error);
