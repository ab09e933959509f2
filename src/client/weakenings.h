/* What a drive file sets that weakens its reader's privacy. The file comes from the owner, so the
 * reader may not know. An option that the reader gives itself is its own choice, and not listed. */
#pragma once

#include <jansson.h>

#include "client/options.h"

#define CPIR_MOST_WEAKENINGS 16

struct cpir_weakenings {
    struct cpir_weakening {
        const char *setting;
        const char *effect; /* follows the setting's name in a sentence */
    } items[CPIR_MOST_WEAKENINGS];
    size_t count;
};

/* `options` result from the drive file and then from the reader's `list`, which may be NULL. */
struct cpir_weakenings cpir_find_weakenings(const struct cpir_drive *drive,
                                            const struct cpir_options *options, const char *list);

void cpir_weakenings_warn(const struct cpir_weakenings *weakenings, const char *path);

/* An array of objects with `setting` and `effect`. */
json_t *cpir_weakenings_json(const struct cpir_weakenings *weakenings);
