/* Where a reader gets generations from: the drive's backends, or else its bare stores. Under
 * `offline`, the one that `cache_dir` holds. */
#pragma once

#include "client/backends/choice.h"
#include "client/backends/generation.h"
#include "client/backends/kept_objects.h"

struct cpir_loader {
    const struct cpir_config *config;
    bool audits;         /* it hears out every backend, and takes what is not yet trusted */
    bool inspects;       /* it hears out every backend, and its caller shows their health */
    bool connects_early; /* for batches */
    atomic_bool stop;
    struct cpir_latest_choice latest;
    struct cpir_pool *pool; /* NULL if there are no backends */
    struct cpir_store_set stores;
    struct cpir_kept_objects kept;
    struct cpir_head head;        /* that names the generation it last chose */
    struct cpir_generation *last; /* that it loaded */
};

/* Finds the generation to read. `loader` starts as zeros but for those three flags, and needs
 * closing even after a failure.
 */
CPIR_MUST_CHECK bool cpir_loader_open(struct cpir_loader *loader, const struct cpir_config *config,
                                      struct cpir_generation_ref *generation,
                                      struct cpir_error *error);

/* Makes all that waits on the network give up promptly. Any thread may call it. */
void cpir_loader_stop(struct cpir_loader *loader);
void cpir_loader_close(struct cpir_loader *loader);

/* Waits for a generation that is numbered above `after` and may be used; false once stopped. It
 * logs those that are refused, and that the reader is held back. */
CPIR_MUST_CHECK bool cpir_loader_await(struct cpir_loader *loader, uint64_t after,
                                       struct cpir_generation_ref *generation);

/* Downloads and checks a manifest and its catalog: only the difference from the last, if that is
 * recent. For one thread at a time. The result is for `cpir_generation_release`. */
CPIR_MUST_CHECK struct cpir_generation *cpir_loader_load(struct cpir_loader *loader,
                                                         const struct cpir_generation_ref *ref,
                                                         struct cpir_error *error);

/* Records in the user's history that a generation is now being read. */
void cpir_loader_remember(const struct cpir_loader *loader, const struct cpir_generation_ref *ref);
