#include "owner/lists/found_urls.h"

#include <search.h>
#include <stdlib.h>

#include "owner/lists/references.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

char *cpir_found_urls_end(struct cpir_found_urls *found)
{
    cpir_column_put(&found->lines, "", 1);
    tdestroy(found->seen, free);
    free(found->base);
    return (char *)found->lines.data;
}

/* Up to its query or fragment, with the slips that the URL standard forgives. NULL if it is too
 * long, or names a scheme or a host. */
static char *path_of(const char *url, size_t length)
{
    const char *end = url + length;
    while (url < end && (unsigned char)url[0] <= ' ')
        url++;
    while (url < end && (unsigned char)end[-1] <= ' ')
        end--;
    char path[CPIR_LONGEST_REFERENCE + 1];
    size_t size = 0;
    for (; url < end && *url != '?' && *url != '#'; url++) {
        if (size == CPIR_LONGEST_REFERENCE)
            return NULL;
        if (strchr("\t\n\r", *url) == NULL)
            path[size++] = (char)(*url == '\\' ? '/' : *url);
    }
    path[size] = '\0';
    bool has_scheme =
        strspn(path, LETTERS) > 0 && path[strspn(path, LETTERS "0123456789+-.")] == ':';
    return has_scheme || strncmp(path, "//", 2) == 0 ? NULL : cpir_copy_string(path);
}

static int by_text(const void *a, const void *b)
{
    return strcmp(a, b);
}

void cpir_found_url(struct cpir_found_urls *found, const char *url, size_t length)
{
    CPIR_FREED char *path = path_of(url, length);
    if (path == NULL || path[0] == '\0' || found->is_base_foreign ||
        found->count == CPIR_MOST_LISTED)
        return;
    char *line =
        cpir_format("%s%s\n", found->base != NULL && path[0] != '/' ? found->base : "", path);
    size_t size = strlen(line);
    void **slot = found->lines.size + size <= CPIR_MOST_REFERENCE_BYTES
                      ? tsearch(line, &found->seen, by_text)
                      : NULL;
    if (slot == NULL || *slot != line) {
        free(line);
        return;
    }
    cpir_column_put(&found->lines, line, size);
    found->count++;
}

void cpir_found_base(struct cpir_found_urls *found, const char *url)
{
    if (found->base != NULL || found->is_base_foreign)
        return;
    CPIR_FREED char *path = path_of(url, strlen(url));
    found->is_base_foreign = path == NULL;
    if (path == NULL)
        return;
    char *slash = strrchr(path, '/'), *name = slash != NULL ? slash + 1 : path;
    bool climbs = strcmp(name, "..") == 0;
    *name = '\0';
    found->base = cpir_format("%s%s", path, climbs ? "../" : "");
}
