#include "owner/source/saved_excludes.h"

#include "owner/owner_settings.h"

#define MEMBER "excludes"

bool cpir_excludes_recall(const struct cpir_catalog *catalog, struct cpir_excludes *excludes,
                          struct cpir_error *error)
{
    json_auto_t *patterns = NULL;
    bool ok = cpir_owner_setting(catalog, MEMBER, &patterns, error);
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
    json_auto_t *patterns = json_array();
    json_auto_t *seen = json_object();
    for (size_t i = 0; i < excludes->count; i++) {
        const char *pattern = cpir_exclude_text(excludes, i);
        if (json_object_get(seen, pattern) != NULL)
            continue;
        if (json_object_set(seen, pattern, json_true()) != 0 ||
            json_array_append_new(patterns, json_string(pattern)) != 0)
            return CPIR_FAIL(error, "cannot save '%s', which is not UTF-8; put ? for those bytes",
                             pattern);
    }
    return cpir_set_owner_setting(catalog, MEMBER, excludes->count > 0 ? patterns : NULL, error);
}
