#include "owner/source/saved_excludes.h"

#include <jansson.h>

#define MEMBER "excludes"

static json_t *settings_of(const struct cpir_catalog *catalog, struct cpir_error *error)
{
    const struct cpir_buffer *text = &catalog->owner_settings;
    json_t *settings =
        text->size == 0 ? json_object() : json_loadb((const char *)text->data, text->size, 0, NULL);
    if (settings == NULL)
        cpir_error_set(error, "the settings that are saved with the drive are not JSON");
    return settings;
}

bool cpir_excludes_recall(const struct cpir_catalog *catalog, struct cpir_excludes *excludes,
                          struct cpir_error *error)
{
    json_auto_t *settings = settings_of(catalog, error);
    const json_t *patterns = json_object_get(settings, MEMBER);
    bool ok = settings != NULL;
    for (size_t i = 0; ok && i < json_array_size(patterns); i++) {
        const char *pattern = json_string_value(json_array_get(patterns, i));
        ok = pattern != NULL ? cpir_excludes_add(excludes, pattern, error)
                             : CPIR_FAIL(error, "a saved exclude is not text");
    }
    return ok;
}

bool cpir_excludes_save(struct cpir_catalog *catalog, const struct cpir_excludes *excludes,
                        struct cpir_error *error)
{
    json_auto_t *settings = settings_of(catalog, error);
    json_auto_t *patterns = json_array();
    json_auto_t *seen = json_object();
    if (settings == NULL)
        return false;
    for (size_t i = 0; i < excludes->count; i++) {
        const char *pattern = cpir_exclude_text(excludes, i);
        if (json_object_get(seen, pattern) != NULL)
            continue;
        if (json_object_set(seen, pattern, json_true()) != 0 ||
            json_array_append_new(patterns, json_string(pattern)) != 0)
            return CPIR_FAIL(error, "cannot save '%s', which is not UTF-8; put ? for those bytes",
                             pattern);
    }
    if (excludes->count > 0)
        json_object_set(settings, MEMBER, patterns);
    else
        json_object_del(settings, MEMBER);
    CPIR_FREED char *text = json_dumps(settings, JSON_COMPACT | JSON_SORT_KEYS);
    if (text == NULL)
        return CPIR_FAIL(error, "not enough memory to save the excludes");
    cpir_buffer_free(&catalog->owner_settings);
    if (json_object_size(settings) > 0)
        catalog->owner_settings = cpir_copy_bytes(cpir_bytes_of_text(text));
    return true;
}
