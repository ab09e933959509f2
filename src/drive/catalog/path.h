/* The path of a walk. A step costs the length of one name, however deep the tree. */
#pragma once

#include "base/memory.h"

struct cpir_path {
    char *text;
    size_t length, capacity;
};

struct cpir_path cpir_path_new(const char *text);
void cpir_path_free(struct cpir_path *path);
#define CPIR_PATH CPIR_SCOPED(cpir_path_free) struct cpir_path

/* Makes it the path of `name` in the directory that its first `length` bytes name. */
void cpir_path_step(struct cpir_path *path, size_t length, const char *name);

static inline struct cpir_bytes cpir_path_bytes(const struct cpir_path *path)
{
    return (struct cpir_bytes){(const uint8_t *)path->text, path->length};
}

/* For messages, in which a very long path would leave no room for the cause. */
struct cpir_short_path {
    char text[1536];
};

struct cpir_short_path cpir_short_path(const char *path);
