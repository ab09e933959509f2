#include "store/s3.h"

#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "store/location.h"
#include "store/s3_client.h"
#include "store/s3_xml.h"

#define LONGEST_RECEIPT (64 * CPIR_KIB)
#define LONGEST_PAGE (16 * CPIR_MIB)
#define MOST_PAGES 100000 /* of up to 1,000 objects each */

struct s3_store {
    struct cpir_store store;
    struct cpir_s3_client client;
};

static struct cpir_s3_client *client_of(struct cpir_store *store)
{
    return &((struct s3_store *)store)->client;
}

static enum cpir_found get(struct cpir_store *store, const char *name, size_t limit,
                           struct cpir_buffer *content, struct cpir_error *error)
{
    struct cpir_s3_call call = {"GET", name, .limit = limit};
    return cpir_s3_call(client_of(store), &call, content, error);
}

static bool put(struct cpir_store *store, const char *name, struct cpir_bytes content,
                struct cpir_error *error)
{
    /* Even an empty object is a body, because S3 insists on a Content-Length. */
    struct cpir_s3_call call = {"PUT", name, .limit = LONGEST_RECEIPT,
                                .body = content.size > 0 ? content : cpir_bytes_of_text(""),
                                .is_full = &store->is_full};
    CPIR_BUFFER reply = {0};
    return cpir_s3_call(client_of(store), &call, &reply, error) == CPIR_FOUND;
}

static bool remove_object(struct cpir_store *store, const char *name, struct cpir_error *error)
{
    struct cpir_s3_call call = {"DELETE", name, .limit = LONGEST_RECEIPT};
    CPIR_BUFFER reply = {0};
    enum cpir_found found = cpir_s3_call(client_of(store), &call, &reply, error);
    return found == CPIR_FOUND || found == CPIR_MISSING;
}

/* Fetches the page for `*token`, which is NULL for the first, and moves `*token` on. */
static bool list_page(struct cpir_s3_client *client, const char *prefix, char **token,
                      struct cpir_listing *keys, struct cpir_error *error)
{
    CPIR_FREED char *last = *token;
    *token = NULL;
    CPIR_FREED char *encoded_token = cpir_percent_encode(last == NULL ? "" : last, "");
    CPIR_FREED char *encoded_prefix = cpir_percent_encode(prefix, "");
    CPIR_FREED char *query = cpir_format("%s%s%sdelimiter=%%2F&list-type=2&prefix=%s",
                                         last == NULL ? "" : "continuation-token=", encoded_token,
                                         last == NULL ? "" : "&", encoded_prefix);
    struct cpir_s3_call call = {"GET", .query = query, .limit = LONGEST_PAGE};
    CPIR_BUFFER reply = {0};
    if (cpir_s3_call(client, &call, &reply, error) != CPIR_FOUND ||
        !cpir_s3_page_parse(cpir_bytes_of(reply), keys, token, error))
        return false;
    return last == NULL || *token == NULL || strcmp(last, *token) != 0 ||
           CPIR_FAIL(error, "the server sends the same page again and again");
}

static bool list(struct cpir_store *store, const char *folder, struct cpir_listing *listing,
                 struct cpir_error *error)
{
    struct cpir_s3_client *client = client_of(store);
    CPIR_FREED char *prefix = cpir_format("%s%s/", client->bucket.prefix, folder);
    CPIR_FREED char *token = NULL;
    CPIR_LISTING keys = {0};
    for (unsigned pages = 0; pages == 0 || token != NULL; pages++) {
        if (pages == MOST_PAGES)
            return CPIR_FAIL(error, "the listing does not end");
        if (!list_page(client, prefix, &token, &keys, error))
            return false;
    }
    /* Consoles show a folder by an empty object of its name. And whatever a server lists, nothing
     * outside the folder may reach a caller who will remove it. */
    size_t length = strlen(prefix);
    for (size_t i = 0; i < keys.count; i++) {
        const struct cpir_listed *key = &keys.objects[i];
        if (strncmp(key->name, prefix, length) == 0 && key->name[length] != '\0' &&
            strchr(key->name + length, '/') == NULL)
            cpir_listing_add(listing, key->name + strlen(client->bucket.prefix), key->size,
                             key->modified);
    }
    return true;
}

static void close_store(struct cpir_store *store)
{
    cpir_s3_client_close(client_of(store));
    free(store);
}

struct cpir_store *cpir_s3_open(const char *location, const atomic_bool *stop,
                                struct cpir_error *error)
{
    static const struct cpir_store_kind kind = {get, put, remove_object, list, close_store};
    struct s3_store *s3 = cpir_alloc(1, sizeof *s3);
    if (!cpir_s3_client_open(&s3->client, location, stop, error)) {
        close_store(&s3->store);
        return NULL;
    }
    /* Two locations with one label are one store, however they were spelled. */
    const struct cpir_bucket *bucket = &s3->client.bucket;
    const char *endpoint = bucket->endpoint.text;
    CPIR_FREED char *path = cpir_format("%s/%s", bucket->name, bucket->prefix);
    s3->store.kind = &kind;
    s3->store.label = cpir_format("s3://%.*s%s%s", (int)strlen(path) - 1, path,
                                  endpoint == NULL ? "" : "?endpoint=", endpoint ? endpoint : "");
    return &s3->store;
}
