#include "store/store.h"

#include <stdlib.h>
#include <string.h>

#include "drive/config/store_location.h"
#include "store/directory.h"
#include "store/location.h"
#include "store/s3.h"
#include "store/web.h"

struct cpir_store *cpir_store_open(const char *location, const atomic_bool *stop,
                                   struct cpir_error *error)
{
    if (cpir_is_directory_location(location))
        return cpir_directory_open(location, error);
    if (strncasecmp(location, "s3://", 5) == 0)
        return cpir_s3_open(location, stop, error);
    if (strncasecmp(location, "http://", 7) == 0 || strncasecmp(location, "https://", 8) == 0)
        return cpir_web_open(location, stop, error);
    cpir_location_refuse(location, error);
    return NULL;
}

void cpir_store_close(struct cpir_store *store)
{
    if (store == NULL)
        return;
    char *label = store->label;
    store->kind->close(store);
    free(label);
}

enum cpir_found cpir_store_get(struct cpir_store *store, const char *name, size_t limit,
                               struct cpir_buffer *content, struct cpir_error *error)
{
    *content = (struct cpir_buffer){0};
    enum cpir_found found = store->kind->get(store, name, limit, content, error);
    store->bytes_read += content->size;
    if (found == CPIR_MISSING)
        cpir_error_set(error, "%s: %s is missing", store->label, name);
    if (found == CPIR_TOO_LONG)
        cpir_error_set(error, "%s: %s is damaged: it is longer than %zu bytes", store->label, name,
                       limit);
    if (found == CPIR_FAILED)
        cpir_error_prefix(error, "%s: cannot read %s", store->label, name);
    if (found != CPIR_FOUND)
        cpir_buffer_free(content);
    return found;
}

static bool check_writable(const struct cpir_store *store, struct cpir_error *error)
{
    return store->kind->put != NULL ||
           CPIR_FAIL(error, "%s: a web server can only be read from", store->label);
}

bool cpir_store_put(struct cpir_store *store, const char *name, struct cpir_bytes content,
                    struct cpir_error *error)
{
    return check_writable(store, error) &&
           (store->kind->put(store, name, content, error) ||
            CPIR_FAIL_IN(error, "%s: cannot write %s", store->label, name));
}

bool cpir_store_remove(struct cpir_store *store, const char *name, struct cpir_error *error)
{
    return check_writable(store, error) &&
           (store->kind->remove(store, name, error) ||
            CPIR_FAIL_IN(error, "%s: cannot remove %s", store->label, name));
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct cpir_listed *)a)->name, ((const struct cpir_listed *)b)->name);
}

bool cpir_store_list(struct cpir_store *store, const char *folder, struct cpir_listing *listing,
                     struct cpir_error *error)
{
    *listing = (struct cpir_listing){0};
    if (!check_writable(store, error))
        return false;
    if (!store->kind->list(store, folder, listing, error))
        return CPIR_FAIL_IN(error, "%s: cannot list %s", store->label, folder);
    if (listing->count > 1)
        qsort(listing->objects, listing->count, sizeof *listing->objects, by_name);
    return true;
}

void cpir_listing_add(struct cpir_listing *listing, const char *name, uint64_t size,
                      double modified)
{
    listing->objects = cpir_grow(listing->objects, &listing->capacity, listing->count + 1,
                                 sizeof *listing->objects);
    listing->objects[listing->count++] =
        (struct cpir_listed){cpir_copy_string(name), size, modified};
}

static int name_against(const void *name, const void *listed)
{
    return strcmp(name, ((const struct cpir_listed *)listed)->name);
}

const struct cpir_listed *cpir_listing_find(const struct cpir_listing *listing, const char *name)
{
    if (listing->count == 0)
        return NULL;
    return bsearch(name, listing->objects, listing->count, sizeof *listing->objects, name_against);
}

void cpir_listing_free(struct cpir_listing *listing)
{
    for (size_t i = 0; i < listing->count; i++)
        free(listing->objects[i].name);
    free(listing->objects);
    *listing = (struct cpir_listing){0};
}
