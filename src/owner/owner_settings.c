#include "owner/owner_settings.h"

static json_t *settings_of(const struct cpir_catalog *catalog, struct cpir_error *error)
{
    const struct cpir_buffer *text = &catalog->owner_settings;
    json_t *settings =
        text->size == 0 ? json_object() : json_loadb((const char *)text->data, text->size, 0, NULL);
    if (settings == NULL)
        cpir_error_set(error, "the settings that are saved with the drive are not JSON");
    return settings;
}

bool cpir_owner_setting(const struct cpir_catalog *catalog, const char *name, json_t **value,
                        struct cpir_error *error)
{
    json_auto_t *settings = settings_of(catalog, error);
    *value = json_incref(json_object_get(settings, name));
    return settings != NULL;
}

bool cpir_set_owner_setting(struct cpir_catalog *catalog, const char *name, json_t *value,
                            struct cpir_error *error)
{
    json_auto_t *settings = settings_of(catalog, error);
    if (settings == NULL)
        return false;
    if (value != NULL)
        json_object_set(settings, name, value);
    else
        json_object_del(settings, name);
    CPIR_FREED char *text = json_dumps(settings, JSON_COMPACT | JSON_SORT_KEYS);
    if (text == NULL)
        return CPIR_FAIL(error, "not enough memory to save the drive's settings");
    cpir_buffer_free(&catalog->owner_settings);
    if (json_object_size(settings) > 0)
        catalog->owner_settings = cpir_copy_bytes(cpir_bytes_of_text(text));
    return true;
}
