/* What this user has seen of each drive, kept in the state directory, so that backends cannot agree
 * to serve an older generation, nor the owner give one number to two. If the record cannot be
 * written, these functions warn. */
#pragma once

#include "client/config.h"
#include "drive/manifest/head.h"

/* Refuses a generation that is older than one that was read. */
CPIR_MUST_CHECK bool cpir_history_check(const struct cpir_config *config, uint64_t generation,
                                        struct cpir_error *error);

/* Refuses one whose number is remembered with another fingerprint. */
CPIR_MUST_CHECK bool cpir_history_check_fork(const struct cpir_config *config,
                                             const struct cpir_generation_ref *generation,
                                             struct cpir_error *error);

/* Remembers the fingerprint, and that the generation was read. Never lowers that number. */
void cpir_history_record(const struct cpir_config *config,
                         const struct cpir_generation_ref *generation);

/* Remembers the fingerprint alone. */
void cpir_history_note(const struct cpir_config *config,
                       const struct cpir_generation_ref *generation);

/* Remembers that a head with this number was signed, and returns the highest that ever was. */
uint64_t cpir_history_signed(const struct cpir_config *config, uint64_t number);

/* The error for two generations of one number. */
void cpir_describe_fork(const struct cpir_generation_ref *generation, const struct cpir_256 *other,
                        struct cpir_error *error);
