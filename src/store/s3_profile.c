#include "store/s3_profile.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "drive/ini_text.h"
#include "store/location.h"

#define LARGEST_FILE (1 << 20)

static const struct {
    const char *name;         /* in a file */
    const char *variables[2]; /* the first that is set counts */
} settings[CPIR_S3_SETTINGS] = {
    [CPIR_S3_ACCESS_KEY] = {"aws_access_key_id", {"AWS_ACCESS_KEY_ID"}},
    [CPIR_S3_SECRET_KEY] = {"aws_secret_access_key", {"AWS_SECRET_ACCESS_KEY"}},
    [CPIR_S3_SESSION_TOKEN] = {"aws_session_token", {"AWS_SESSION_TOKEN"}},
    [CPIR_S3_REGION] = {"region", {"AWS_REGION", "AWS_DEFAULT_REGION"}},
    [CPIR_S3_ENDPOINT] = {"endpoint_url", {"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"}},
    [CPIR_S3_CA_FILE] = {"ca_bundle", {"AWS_CA_BUNDLE"}},
    [CPIR_S3_ADDRESSING] = {"addressing_style", {NULL}},
};

/* One pass over one file. */
struct search {
    const char *kind; /* "profile" or "services" */
    const char *name;
    struct cpir_s3_profile *profile;
    char *services; /* the section that the profile refers to */
    char *block;    /* the name above the indented lines, as in "s3 =" */
    bool found;
};

static const char *variable(const char *name)
{
    const char *value = name == NULL ? NULL : getenv(name);
    return value != NULL && value[0] != '\0' ? value : NULL;
}

static char *path_from(const char *variable_name, const char *otherwise)
{
    const char *path = variable(variable_name);
    CPIR_FREED char *expanded = cpir_expand_home(path != NULL ? path : otherwise);
    return cpir_absolute_path(expanded, NULL);
}

struct cpir_s3_source cpir_s3_source_of(const char *profile, const char *file)
{
    struct cpir_s3_source source = {.own = profile != NULL || file != NULL};
    if (!source.own)
        profile = variable("AWS_PROFILE");
    source.profile = cpir_copy_string(profile != NULL ? profile : "default");
    if (file != NULL) {
        source.credentials_file = cpir_copy_string(file);
        return source;
    }
    source.credentials_file = path_from("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials");
    source.config_file = path_from("AWS_CONFIG_FILE", "~/.aws/config");
    return source;
}

void cpir_s3_source_free(struct cpir_s3_source *source)
{
    free(source->profile);
    free(source->credentials_file);
    free(source->config_file);
}

static void replace(char **slot, char *value)
{
    if (*slot != NULL)
        explicit_bzero(*slot, strlen(*slot));
    free(*slot);
    *slot = value;
}

void cpir_s3_profile_free(struct cpir_s3_profile *profile)
{
    for (size_t i = 0; i < CPIR_S3_SETTINGS; i++)
        replace(&profile->values[i], NULL);
}

/* Without surrounding spaces or a comment. NULL if nothing is left. */
static char *bare_text(const char *text)
{
    text += strspn(text, " \t");
    size_t end = 0;
    for (size_t i = 0; text[i] != '\0' && !(i > end && strchr("#;", text[i]) != NULL); i++)
        if (!isblank((unsigned char)text[i]))
            end = i + 1;
    return end == 0 ? NULL : cpir_format("%.*s", (int)end, text);
}

/* A profile is [NAME] in the credentials file and [profile NAME] in the config file. */
static bool is_wanted(const struct search *search, const char *section)
{
    section += strspn(section, " \t");
    size_t length = strlen(search->kind);
    if (strncmp(section, search->kind, length) == 0 && isblank((unsigned char)section[length]))
        section += length;
    else if (strcmp(search->kind, "profile") != 0)
        return false;
    CPIR_FREED char *name = bare_text(section);
    return name != NULL && strcmp(name, search->name) == 0;
}

static bool take_line(void *context, const struct cpir_ini_line *line, struct cpir_error *error)
{
    (void)error;
    struct search *search = context;
    if (!is_wanted(search, line->section))
        return true;
    search->found = true;
    if (!line->indented)
        replace(&search->block, line->value[0] == '\0' ? cpir_copy_string(line->name) : NULL);
    if (search->block != NULL && strcmp(search->block, "s3") != 0)
        return true;
    if (strcasecmp(line->name, "services") == 0)
        replace(&search->services, bare_text(line->value));
    for (size_t i = 0; i < CPIR_S3_SETTINGS; i++)
        if (strcasecmp(line->name, settings[i].name) == 0)
            replace(&search->profile->values[i], bare_text(line->value));
    return true;
}

static bool search_text(struct cpir_bytes content, struct search *search, struct cpir_error *error)
{
    bool ok = cpir_ini_parse(content, take_line, search, error);
    if (ok && search->services != NULL && strcmp(search->kind, "profile") == 0) {
        struct search inner = {"services", search->services, .profile = search->profile};
        ok = search_text(content, &inner, error);
    }
    free(search->services);
    free(search->block);
    return ok;
}

/* The keys and the token are one credential, never put together from two places. */
static void fill_gaps(struct cpir_s3_profile *profile, struct cpir_s3_profile *from, bool keys_too)
{
    keys_too &= profile->values[CPIR_S3_ACCESS_KEY] == NULL;
    for (size_t i = 0; i < CPIR_S3_SETTINGS; i++) {
        if (i <= CPIR_S3_SESSION_TOKEN ? keys_too : profile->values[i] == NULL) {
            replace(&profile->values[i], from->values[i]);
            from->values[i] = NULL;
        }
    }
}

static bool check_keys(const struct cpir_s3_profile *profile, bool in_file,
                       struct cpir_error *error)
{
    bool has_either = profile->values[CPIR_S3_ACCESS_KEY] || profile->values[CPIR_S3_SECRET_KEY];
    for (size_t i = 0; has_either && i <= CPIR_S3_SESSION_TOKEN; i++) {
        const char *name = in_file ? settings[i].name : settings[i].variables[0];
        const char *value = profile->values[i];
        if (value == NULL && i != CPIR_S3_SESSION_TOKEN)
            return CPIR_FAIL(error, "%s is missing beside the other key", name);
        for (; value != NULL && *value != '\0'; value++)
            if (*value <= ' ' || *value > '~')
                return CPIR_FAIL(error, "%s holds a space or a character beyond plain ASCII", name);
    }
    return true;
}

static bool add_file(const struct cpir_s3_source *source, const char *path,
                     struct cpir_s3_profile *profile, bool *found, struct cpir_error *error)
{
    /* A service often runs with a home directory that it may not enter. */
    bool optional = source->config_file != NULL;
    if (path == NULL || (optional && access(path, F_OK) != 0))
        return true;
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, LARGEST_FILE, &content, error))
        return false;
    CPIR_S3_PROFILE in_file = {0};
    struct search search = {"profile", source->profile, .profile = &in_file};
    if (!search_text(cpir_bytes_of(content), &search, error) || !check_keys(&in_file, true, error))
        return CPIR_FAIL_IN(error, "%s", path);
    fill_gaps(profile, &in_file, true);
    *found |= search.found;
    return true;
}

static bool add_environment(struct cpir_s3_profile *profile, bool keys_too,
                            struct cpir_error *error)
{
    CPIR_S3_PROFILE set = {0};
    for (size_t i = 0; i < CPIR_S3_SETTINGS; i++) {
        const char *value = variable(settings[i].variables[0]);
        value = value != NULL ? value : variable(settings[i].variables[1]);
        set.values[i] = value == NULL ? NULL : cpir_copy_string(value);
    }
    if (keys_too && !check_keys(&set, false, error))
        return false;
    fill_gaps(profile, &set, keys_too);
    return true;
}

bool cpir_s3_profile_load(const struct cpir_s3_source *source, struct cpir_s3_profile *profile,
                          struct cpir_error *error)
{
    *profile = (struct cpir_s3_profile){0};
    bool found = !source->own && strcmp(source->profile, "default") == 0;
    if ((!source->own && !add_environment(profile, true, error)) ||
        !add_file(source, source->credentials_file, profile, &found, error) ||
        !add_file(source, source->config_file, profile, &found, error))
        return false;
    if (!found)
        return CPIR_FAIL(error, "there is no profile '%s' in %s%s%s", source->profile,
                         source->credentials_file, source->config_file == NULL ? "" : " or ",
                         source->config_file == NULL ? "" : source->config_file);
    return !source->own || add_environment(profile, false, error);
}
