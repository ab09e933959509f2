/* What `cpirfs privacy` finds of visits: the drive's web pages, and the user's lists of files. */
#pragma once

#include "base/json.h"
#include "cli/reader/named_files.h"
#include "client/planning/visit_groups.h"

struct cpir_user_list {
    const char *path; /* its first */
    struct cpir_list files;
};

/* Starts as zeros. */
struct cpir_user_lists {
    struct cpir_user_list *of;
    size_t count;
};

/* `given` is as from `cpir_read_with_load`, or NULL, and must outlive `lists`. Those need freeing
 * even after a failure. */
CPIR_MUST_CHECK bool cpir_user_lists_find(struct cpir_user_lists *lists,
                                          const struct cpir_catalog *catalog, json_t *given,
                                          struct cpir_error *error);
void cpir_user_lists_free(struct cpir_user_lists *lists);

/* Sets "web_pages" and "lists", each null if there are none. Without `named` they are summaries.
 * With it they also have their groups, each list, and each web page that it names. */
void cpir_put_visits(json_t *object, const struct cpir_anonymity *anonymity,
                     const struct cpir_user_lists *lists, const struct cpir_named_files *named);

/* Of one visit to all of `named`, and what else looks like it. */
json_t *cpir_describe_together(const struct cpir_anonymity *anonymity,
                               const struct cpir_user_lists *lists,
                               const struct cpir_named_files *named);
