/* Which of the generations under `cache_dir` is read offline. A new one first waits beside the old,
 * which is given up only when the new one's catalog and pinned pages are safe on the disk.
 * Each is named by a head of the owner's, which is checked like one from a backend. */
#pragma once

#include "client/backends/choice.h"
#include "client/backends/kept_objects.h"

/* After `generation`, which `head` names, was loaded: makes it the one that waits, and removes the
 * objects that are needless now. Without `cache_dir` it only removes. A failure is a warning. */
void cpir_offline_propose(const struct cpir_config *config, const struct cpir_kept_objects *kept,
                          const struct cpir_head *head,
                          const struct cpir_generation_ref *generation);

/* Makes `generation` the one that is read offline, if it waits. */
void cpir_offline_accept(const struct cpir_config *config, const struct cpir_kept_objects *kept,
                         const struct cpir_generation_ref *generation);

/* Each has the number 0 if there is none, or its catalog is not whole. */
struct cpir_offline_generations {
    struct cpir_generation_ref read;
    struct cpir_generation_ref waiting;
};

struct cpir_offline_generations cpir_offline_generations(const struct cpir_config *config,
                                                         const struct cpir_kept_objects *kept);

/* Of the generations that the head for reading names, those that are whole. */
CPIR_MUST_CHECK bool cpir_offer_of_cache(const struct cpir_config *config,
                                         const struct cpir_kept_objects *kept,
                                         struct cpir_offer *offer, struct cpir_error *error);

/* The error for a cache that lacks part of a generation. */
void cpir_offline_explain(const struct cpir_config *config, struct cpir_error *error);
