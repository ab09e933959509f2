#include "drive/catalog/path.h"

#include <stdio.h>
#include <stdlib.h>

#define KEPT_AT_EACH_END 500

struct cpir_path cpir_path_new(const char *text)
{
    size_t length = strlen(text);
    return (struct cpir_path){cpir_copy_string(text), length, length + 1};
}

void cpir_path_free(struct cpir_path *path)
{
    free(path->text);
}

void cpir_path_step(struct cpir_path *path, size_t length, const char *name)
{
    size_t size = strlen(name) + 1;
    path->text = cpir_grow(path->text, &path->capacity, length + 1 + size, 1);
    if (length > 0 && path->text[length - 1] != '/')
        path->text[length++] = '/';
    memcpy(path->text + length, name, size);
    path->length = length + size - 1;
}

struct cpir_short_path cpir_short_path(const char *path)
{
    struct cpir_short_path shown;
    size_t length = strlen(path);
    if (length < sizeof shown.text)
        memcpy(shown.text, path, length + 1);
    else
        snprintf(shown.text, sizeof shown.text, "%.*s[...]%.*s", KEPT_AT_EACH_END, path,
                 KEPT_AT_EACH_END, path + length - KEPT_AT_EACH_END);
    return shown;
}
