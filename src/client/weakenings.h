/* What a drive file sets that weakens its reader's privacy. The file comes from the owner, so the
 * reader may not know. An option that the reader gives itself is its own choice, and not listed. */
#pragma once

#include "client/options.h"

#define CPIR_MOST_WEAKENINGS 16
#define CPIR_EFFECT_OF_TRIM                                                                        \
    "lets a backend that watches this machine's link learn something of the page"

struct cpir_weakenings {
    struct cpir_weakening {
        const char *setting;
        const char *effect; /* follows the setting's name in a sentence */
    } items[CPIR_MOST_WEAKENINGS];
    size_t count;
};

/* A part of `cpir_judge`, for a reader that sends queries. */
struct cpir_weakenings cpir_weakenings_of(const struct cpir_drive *drive,
                                          const struct cpir_options *options);
