/* A drive that apt's sources name. It stays at one generation, so a release and its indexes fit. */
#pragma once

#include "apt/request.h"

struct cpir_apt_source {
    char *file;
    struct cpir_config config;  /* until the client starts */
    struct cpir_client *client; /* NULL until it is needed */
    struct cpir_generation *generation;
    bool is_broken;
    struct cpir_error problem; /* if it is */

    struct cpir_file_range *wanted; /* for the next download */
    size_t wanted_count, wanted_capacity;
    struct cpir_download *download; /* the last one, or NULL */
    size_t waiting;                 /* requests that are put off */
    struct cpir_apt_source *next;
};

/* Reads the drive file, and sends nothing. Takes over `file`. */
struct cpir_apt_source *cpir_apt_source_new(char *file, const char *options);
void cpir_apt_source_free(struct cpir_apt_source *source);

/* What follows its drive file in the local `path`; NULL if that does not start with it. */
const char *cpir_apt_source_inside(const struct cpir_apt_source *source, const char *path);

/* Fetches the catalog, unless it has it. False if the source is broken. */
CPIR_MUST_CHECK bool cpir_apt_source_connect(struct cpir_apt_source *source);

/* Adds a file to the next download. Takes CPIR_NO_NODE. */
void cpir_apt_source_want(struct cpir_apt_source *source, uint32_t node);

/* Downloads the first `certain` files that are wanted, and the rest too if the cache holds them
 * all. It tells apt how far it is. False if apt has gone meanwhile. */
CPIR_MUST_CHECK bool cpir_apt_source_fetch(struct cpir_apt_source *source, size_t certain);
