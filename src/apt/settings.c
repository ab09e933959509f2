#include "apt/settings.h"

#include <stdlib.h>
#include <strings.h>

#include "base/file.h"
#include "base/flags.h"
#include "base/units.h"
#include "store/location.h"

#define OURS "Acquire::cpirfs::"
#define OPTIONS OURS "Options"

bool cpir_apt_settings_take(struct cpir_apt_settings *settings, struct cpir_apt_message *message,
                            struct cpir_error *error)
{
    *settings = (struct cpir_apt_settings){.items = *message};
    *message = (struct cpir_apt_message){0};
    for (size_t i = 0; i < settings->items.count; i++) {
        struct cpir_apt_field *item = &settings->items.fields[i];
        char *name = strsep(&item->value, "=");
        item->name = name;
        if (item->value == NULL || !cpir_percent_decode(name) || !cpir_percent_decode(item->value))
            return CPIR_FAIL(error, "item %zu of apt's configuration is not NAME=VALUE", i + 1);
        if (strcasecmp(name, OPTIONS) == 0 || strcasecmp(name, OPTIONS "::") == 0)
            cpir_options_append(&settings->options, item->value);
        else if (strncasecmp(name, OURS, strlen(OURS)) == 0)
            return CPIR_FAIL(error, "unknown setting %s; options go in " OPTIONS " \"NAME=VALUE\"",
                             name);
    }
    return true;
}

void cpir_apt_settings_free(struct cpir_apt_settings *settings)
{
    cpir_apt_message_free(&settings->items);
    free(settings->options);
    settings->options = NULL;
}

static const char *value_or(const struct cpir_apt_settings *settings, const char *name,
                            const char *otherwise)
{
    const char *value = cpir_apt_value(&settings->items, name);
    return value != NULL ? value : otherwise;
}

bool cpir_apt_escapes_uris(const struct cpir_apt_settings *settings)
{
    bool escapes = false;
    struct cpir_error ignored;
    return cpir_parse_switch(value_or(settings, "Acquire::Send-URI-Encoded", "no"), &escapes,
                             &ignored) &&
           escapes;
}

const char *cpir_apt_sandbox_user(const struct cpir_apt_settings *settings)
{
    return value_or(settings, "Binary::cpirfs::APT::Sandbox::User",
                    value_or(settings, "APT::Sandbox::User", NULL));
}

char *cpir_apt_state_directory(const struct cpir_apt_settings *settings)
{
    const char *state = value_or(settings, "Dir::State", "var/lib/apt");
    bool stands_alone = state[0] == '/' || strncmp(state, "./", 2) == 0;
    CPIR_FREED char *path = cpir_format("%s%s%s%s", value_or(settings, "RootDir", ""),
                                        stands_alone ? "" : value_or(settings, "Dir", ""),
                                        stands_alone ? "" : "/", state);
    return cpir_absolute_path(path, NULL);
}
