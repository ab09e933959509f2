#include "store/s3_profile.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/file.h"
#include "store/aws_file.h"
#include "store/location.h"

/* Of two names or variables, the first that is set counts. */
static const struct {
    const char *names[2]; /* in a file */
    const char *variables[2];
} settings[CPIR_S3_SETTINGS] = {
    [CPIR_S3_ACCESS_KEY] = {{"aws_access_key_id"}, {"AWS_ACCESS_KEY_ID"}},
    [CPIR_S3_SECRET_KEY] = {{"aws_secret_access_key"}, {"AWS_SECRET_ACCESS_KEY"}},
    [CPIR_S3_SESSION_TOKEN] = {{"aws_security_token", "aws_session_token"},
                               {"AWS_SECURITY_TOKEN", "AWS_SESSION_TOKEN"}},
    [CPIR_S3_REGION] = {{"region"}, {"AWS_REGION", "AWS_DEFAULT_REGION"}},
    [CPIR_S3_ENDPOINT] = {{"endpoint_url"}, {"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"}},
    [CPIR_S3_CA_FILE] = {{"ca_bundle"}, {"AWS_CA_BUNDLE"}},
    [CPIR_S3_ADDRESSING] = {{"addressing_style"}, {NULL}},
};

/* The environment, or a file with the profile's section in it. */
struct place {
    const char *path; /* NULL for the environment */
    struct cpir_aws_file file;
    const char *section; /* NULL if it has no such profile */
    struct cpir_s3_profile given;
    const char *names[CPIR_S3_SETTINGS]; /* under which each was found, or was looked for */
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
        profile = variable(variable("AWS_PROFILE") != NULL ? "AWS_PROFILE" : "AWS_DEFAULT_PROFILE");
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
    replace(&profile->missing_services, NULL);
}

static void free_place(struct place *place)
{
    cpir_aws_file_free(&place->file);
    cpir_s3_profile_free(&place->given);
}
#define PLACE CPIR_SCOPED(free_place) struct place

static char *look_up(const struct place *place, enum cpir_s3_setting setting, const char *name)
{
    if (place->path == NULL) {
        const char *value = variable(name);
        return value == NULL ? NULL : cpir_copy_string(value);
    }
    /* Each has its usual place, in the profile or under "s3 =", and is also taken in the other. */
    bool nested = setting == CPIR_S3_ADDRESSING;
    char *value = cpir_aws_value(&place->file, place->section, nested ? "s3" : NULL, name);
    return value != NULL ? value
                         : cpir_aws_value(&place->file, place->section, nested ? NULL : "s3", name);
}

static void read_settings(struct place *place)
{
    for (enum cpir_s3_setting i = 0; i < CPIR_S3_SETTINGS; i++) {
        const char *const *names = place->path != NULL ? settings[i].names : settings[i].variables;
        for (size_t j = 0; j < 2 && names[j] != NULL && place->given.values[i] == NULL; j++) {
            place->names[i] = names[j];
            place->given.values[i] = look_up(place, i, names[j]);
        }
    }
}

/* A profile is [NAME] in the credentials file and [profile NAME] in the config file. The other
 * spelling counts only where the usual one is missing. */
static const char *section_of(const struct cpir_aws_file *file, const char *name, bool is_config)
{
    const char *usual =
        cpir_aws_section(file, is_config ? "profile" : NULL, name, strcmp(name, "default") == 0);
    return usual != NULL ? usual : cpir_aws_section(file, "profile", name, true);
}

static bool read_file(const struct cpir_s3_source *source, bool is_config, struct place *place,
                      struct cpir_error *error)
{
    const char *path = place->path = is_config ? source->config_file : source->credentials_file;
    /* A service often runs with a home directory that it may not enter, and a container with a
     * directory in place of a file that was not there to mount. */
    bool optional = source->config_file != NULL;
    struct stat status;
    if (path == NULL || (optional && (stat(path, &status) != 0 || S_ISDIR(status.st_mode))))
        return true;
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, CPIR_LARGEST_AWS_FILE, &content, error))
        return false;
    if (!cpir_aws_file_parse(cpir_bytes_of(content), &place->file, error))
        return CPIR_FAIL_IN(error, "%s", path);
    place->section = section_of(&place->file, source->profile, is_config);
    read_settings(place);
    return true;
}

/* A services section in either file overrides the profile's endpoint. Returns the name of one that
 * is in neither, for free(). */
static char *apply_services(struct place *credentials, const struct place *config)
{
    char *name = cpir_aws_value(&credentials->file, credentials->section, NULL, "services");
    name = name != NULL ? name : cpir_aws_value(&config->file, config->section, NULL, "services");
    if (name == NULL)
        return NULL;
    const struct cpir_aws_file *file = &config->file;
    if (cpir_aws_section(file, "services", name, false) == NULL)
        file = &credentials->file;
    const char *section = cpir_aws_section(file, "services", name, false);
    if (section == NULL)
        return name;
    free(name);
    char *endpoint = cpir_aws_value(file, section, "s3", "endpoint_url");
    if (endpoint != NULL)
        replace(&credentials->given.values[CPIR_S3_ENDPOINT], endpoint);
    return NULL;
}

static void move(struct cpir_s3_profile *profile, struct place *from, size_t setting)
{
    profile->values[setting] = from->given.values[setting];
    from->given.values[setting] = NULL;
}

static bool check_keys(const struct place *place, struct cpir_error *error)
{
    for (size_t i = 0; i <= CPIR_S3_SESSION_TOKEN; i++) {
        const char *value = place->given.values[i];
        if (value == NULL && i != CPIR_S3_SESSION_TOKEN)
            return CPIR_FAIL(error, "%s is missing beside the other key", place->names[i]);
        for (; value != NULL && *value != '\0'; value++)
            if (*value <= ' ' || *value > '~')
                return CPIR_FAIL(error, "%s holds a space or a character beyond plain ASCII",
                                 place->names[i]);
    }
    return true;
}

/* The keys and the token are one credential, from the first place with an access key. A secret key
 * alone is a mistake worth naming only if there is no such place. */
static bool take_keys(struct place *const places[], size_t count, struct cpir_s3_profile *profile,
                      struct cpir_error *error)
{
    for (size_t key = CPIR_S3_ACCESS_KEY; key <= CPIR_S3_SECRET_KEY; key++) {
        for (size_t i = 0; i < count; i++) {
            if (places[i]->given.values[key] == NULL)
                continue;
            if (!check_keys(places[i], error))
                return places[i]->path != NULL && CPIR_FAIL_IN(error, "%s", places[i]->path);
            for (size_t j = 0; j <= CPIR_S3_SESSION_TOKEN; j++)
                move(profile, places[i], j);
            return true;
        }
    }
    return true;
}

bool cpir_s3_profile_load(const struct cpir_s3_source *source, struct cpir_s3_profile *profile,
                          struct cpir_error *error)
{
    *profile = (struct cpir_s3_profile){0};
    PLACE environment = {0};
    PLACE credentials = {0};
    PLACE config = {0};
    read_settings(&environment);
    if (!read_file(source, false, &credentials, error) || !read_file(source, true, &config, error))
        return false;
    if (credentials.section == NULL && config.section == NULL &&
        (source->own || strcmp(source->profile, "default") != 0))
        return CPIR_FAIL(error, "there is no profile '%s' in %s%s%s", source->profile,
                         source->credentials_file, source->config_file == NULL ? "" : " or ",
                         source->config_file == NULL ? "" : source->config_file);
    profile->missing_services = apply_services(&credentials, &config);

    struct place *const usual[] = {&environment, &credentials, &config};
    struct place *const own[] = {&credentials, &config, &environment};
    struct place *const *places = source->own ? own : usual;
    for (size_t i = 0; i < CPIR_COUNT(usual); i++)
        for (size_t setting = CPIR_S3_SESSION_TOKEN + 1; setting < CPIR_S3_SETTINGS; setting++)
            if (profile->values[setting] == NULL)
                move(profile, places[i], setting);
    return take_keys(places, CPIR_COUNT(usual) - source->own, profile, error);
}
