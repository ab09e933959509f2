/* What a file is, by its name alone: looking inside would take a retrieval. */
#pragma once

#define CPIR_LONGEST_MEDIA_TYPE 255

/* From a table of our own, or else from /etc/mime.types, which is read once. */
const char *cpir_media_type(const char *path);

/* All zero is the empty table. */
struct cpir_media_types {
    void *tree;
};

/* Takes lines of "TYPE EXTENSION...", and passes over others. An extension keeps its first type.
 * Cuts up `text`, which must outlive `types`. */
void cpir_media_types_add(struct cpir_media_types *types, char *text);
void cpir_media_types_free(struct cpir_media_types *types);

/* In any letter case. NULL if it is not there. */
const char *cpir_media_types_find(const struct cpir_media_types *types, const char *extension);
