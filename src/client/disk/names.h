/* The names of the files under `cache_dir`, and their keys. All depend on the read key. */
#pragma once

#include <dirent.h>
#include <stdatomic.h>

#include "client/config.h"

struct cpir_disk {
    const struct cpir_config *config;
    char *pages;            /* the directory */
    atomic_bool is_failing; /* the last write did */
    atomic_bool has_warned;
};

struct cpir_disk_name {
    uint8_t bytes[16];
};

#define CPIR_PARTIAL ".partial" /* after a random name: being written, or not needed after all */

struct cpir_256 cpir_disk_key(const struct cpir_config *config, const char *purpose,
                              const struct cpir_256 *subject);

void cpir_disk_names(const struct cpir_config *config, const struct cpir_256 hashes[], size_t count,
                     struct cpir_disk_name names[]);

/* These two are for free(). */
char *cpir_disk_path(const char *directory, const struct cpir_disk_name *name, const char *suffix);
char *cpir_partial_path(const char *directory);

struct cpir_disk_entry {
    struct cpir_disk_name name;
    bool is_partial;
    const char *text; /* until the next entry is read */
};

/* Passes over what has no name of ours. False at the end, or if `directory` is NULL. */
bool cpir_next_disk_entry(DIR *directory, struct cpir_disk_entry *entry);

void cpir_close_directory_at(DIR *const *directory);
#define CPIR_DIRECTORY CPIR_SCOPED(cpir_close_directory_at) DIR

/* All zero is the empty set. */
struct cpir_name_set {
    struct cpir_disk_name *names;
    size_t count, capacity;
};

void cpir_name_set_add(struct cpir_name_set *set, const struct cpir_disk_name *name);

/* Also drops repeats. `cpir_name_set_has` needs it after the last addition. */
void cpir_name_set_sort(struct cpir_name_set *set);
bool cpir_name_set_has(const struct cpir_name_set *set, const struct cpir_disk_name *name);
void cpir_name_set_free(struct cpir_name_set *set);
#define CPIR_NAME_SET CPIR_SCOPED(cpir_name_set_free) struct cpir_name_set
