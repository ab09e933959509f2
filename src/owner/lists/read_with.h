/* The lists that the owner gives with --read-with. In a file, a path at the start of a line begins
 * a list, and the indented lines below it are the files and directories that are read with it:
 *
 *     # a comment
 *     maps/world.json
 *         maps/tiles/0
 *         fonts/sans.ttf
 *
 * In memory and in the owner's settings they are a JSON object with an array for each path. */
#pragma once

#include <jansson.h>

#include "drive/catalog/catalog.h"

#define CPIR_LARGEST_READ_WITH (16 * CPIR_MIB)

/* Adds those of a file to `*lists`, which may be NULL and needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_read_with_load(json_t **lists, const char *path,
                                         struct cpir_error *error);

/* Saves `lists`, which may be NULL, each in place of any that its file had. Fails unless the tree
 * has all that they name. With `forgets`, no others remain. */
CPIR_MUST_CHECK bool cpir_read_with_save(struct cpir_catalog *catalog, json_t *lists, bool forgets,
                                         struct cpir_error *error);

/* Calls `add` with each file that has a saved list: first with itself as `member`, then with each
 * file of that list. What has left the tree is passed over. */
void cpir_each_read_with(const struct cpir_catalog *catalog,
                         void (*add)(void *context, uint32_t node, uint32_t member), void *context);
