#include "client/options.h"

#include <stdlib.h>

#include "base/arith.h"
#include "base/file.h"
#include "base/text.h"
#include "base/units.h"

#define LEAST_TIMEOUT 0.1
#define LEAST_COVER 0.001
#define LEAST_REFRESH 0.01
#define KEPT_CATALOGS (256 * CPIR_MIB)
#define BURST_INTERVAL 0.1 /* unless cover gives one */

static const char *const pad_names[] = {"class", "pow2", "max", "none"};

const char *cpir_pad_name(enum cpir_pad pad)
{
    return pad_names[pad];
}

struct cpir_options cpir_default_options(void)
{
    return (struct cpir_options){.whole_limit = CPIR_GIB,
                                 .collude = 1,
                                 .cache = 256 * CPIR_MIB,
                                 .keep_catalog = KEPT_CATALOGS,
                                 .cover_width = CPIR_MIB,
                                 .timeout = 30,
                                 .refresh = 60};
}

void cpir_options_free(struct cpir_options *options)
{
    free(options->ca_file);
    free(options->cache_dir);
    free(options->proxy);
    free(options->state_dir);
    free(options->trust);
    *options = (struct cpir_options){0};
}

/* One option being applied. */
struct use {
    struct cpir_options *options;
    const char *value;
    const char *beside; /* the file that it stands in, or NULL */
    struct cpir_error *error;
};

static bool is(const struct use *use, const char *word)
{
    return strcasecmp(use->value, word) == 0;
}

static bool set_scheme(const struct use *use)
{
    struct cpir_suggestion suggestion = {.typed = use->value};
    use->options->whole = is(use, "whole");
    use->options->scheme = NULL;
    for (size_t i = 0; cpir_schemes[i] != NULL; i++) {
        cpir_suggestion_offer(&suggestion, cpir_schemes[i]->name);
        if (is(use, cpir_schemes[i]->name))
            use->options->scheme = cpir_schemes[i];
    }
    if (use->options->scheme != NULL || use->options->whole || is(use, "auto"))
        return true;
    cpir_error_set(use->error, "'%s' is none of auto, banawan-ulukus, rotation, star and whole",
                   use->value);
    cpir_suggestion_add(&suggestion, "", use->error);
    return false;
}

static bool set_pad(const struct use *use)
{
    for (size_t i = 0; i < CPIR_COUNT(pad_names); i++) {
        if (is(use, pad_names[i])) {
            use->options->pad = (enum cpir_pad)i;
            use->options->pad_given = true;
            return true;
        }
    }
    return CPIR_FAIL(use->error, "'%s' is none of class, pow2, max and none", use->value);
}

static bool set_cache(const struct use *use)
{
    use->options->cache = 0;
    return is(use, "none") || cpir_parse_size(use->value, &use->options->cache, use->error);
}

/* The limit is for all drives, so one drive's file may not set it. */
static bool set_keep_catalog(const struct use *use)
{
    use->options->keep_catalog = is(use, "yes") ? KEPT_CATALOGS : 0;
    if (is(use, "yes") || is(use, "no") || is(use, "none"))
        return true;
    if (!cpir_parse_size(use->value, &use->options->keep_catalog, use->error))
        return CPIR_FAIL(use->error, "'%s' is not yes, no or a size", use->value);
    return use->beside == NULL || CPIR_FAIL(use->error, "a size can only be given with -o");
}

static bool set_collude(const struct use *use)
{
    uint64_t count = 0;
    bool ok = cpir_parse_count(use->value, 1, CPIR_MAX_SHARES - 1, &count, use->error);
    use->options->collude = (unsigned)count;
    return ok;
}

static bool set_cover(const struct use *use)
{
    use->options->cover = 0;
    use->options->burst &= !is(use, "none");
    return is(use, "none") ||
           cpir_parse_interval(use->value, LEAST_COVER, &use->options->cover, use->error);
}

static bool set_burst(const struct use *use)
{
    struct cpir_options *options = use->options;
    if (!cpir_parse_switch(use->value, &options->burst, use->error))
        return false;
    if (options->burst && options->cover == 0)
        options->cover = BURST_INTERVAL;
    return true;
}

static bool set_scan(const struct use *use)
{
    use->options->scan_drive = is(use, "drive");
    return use->options->scan_drive || is(use, "section") ||
           CPIR_FAIL(use->error, "'%s' is neither section nor drive", use->value);
}

static bool set_refresh(const struct use *use)
{
    use->options->refresh = 0;
    return is(use, "0") || is(use, "none") ||
           cpir_parse_interval(use->value, LEAST_REFRESH, &use->options->refresh, use->error);
}

static bool set_timeout(const struct use *use)
{
    return cpir_parse_interval(use->value, LEAST_TIMEOUT, &use->options->timeout, use->error);
}

static bool set_cover_width(const struct use *use)
{
    return cpir_parse_size(use->value, &use->options->cover_width, use->error);
}

static bool set_whole_limit(const struct use *use)
{
    return cpir_parse_size(use->value, &use->options->whole_limit, use->error);
}

static bool set_trim(const struct use *use)
{
    return cpir_parse_switch(use->value, &use->options->trim, use->error);
}

static bool set_allow_http(const struct use *use)
{
    return cpir_parse_switch(use->value, &use->options->allow_http, use->error);
}

static bool replace(char **text, char *next)
{
    free(*text);
    *text = next;
    return true;
}

static bool set_ca_file(const struct use *use)
{
    return replace(&use->options->ca_file, cpir_absolute_path(use->value, use->beside));
}

static bool set_audited(const struct use *use)
{
    return cpir_parse_switch(use->value, &use->options->audited, use->error);
}

static bool set_trust(const struct use *use)
{
    return replace(&use->options->trust, cpir_absolute_path(use->value, use->beside));
}

/* A drive file comes from someone else, who must not choose where the reader writes. */
static bool is_from_user(const struct use *use)
{
    return use->beside == NULL || CPIR_FAIL(use->error, "it can only be given with -o");
}

static bool set_state_dir(const struct use *use)
{
    return is_from_user(use) &&
           replace(&use->options->state_dir, cpir_absolute_path(use->value, NULL));
}

static bool set_cache_dir(const struct use *use)
{
    return is_from_user(use) &&
           replace(&use->options->cache_dir, cpir_absolute_path(use->value, NULL));
}

static bool set_cache_size(const struct use *use)
{
    return is_from_user(use) &&
           cpir_parse_size(use->value, &use->options->cache_size, use->error) &&
           (use->options->cache_size >= CPIR_MIB || CPIR_FAIL(use->error, "the least is 1M"));
}

static bool set_offline(const struct use *use)
{
    return is_from_user(use) && cpir_parse_switch(use->value, &use->options->offline, use->error);
}

/* The error does not repeat the value, which may hold a password. */
static bool set_proxy(const struct use *use)
{
    static const char *const starts[] = {"socks5h://", "socks5://", "socks4a://",
                                         "socks4://",  "http://",   "https://"};
    for (size_t i = 0; i < CPIR_COUNT(starts); i++)
        if (strncasecmp(use->value, starts[i], strlen(starts[i])) == 0)
            return replace(&use->options->proxy, cpir_copy_string(use->value));
    return CPIR_FAIL(use->error, "it is not a proxy's URL, such as socks5h://127.0.0.1:9050");
}

static const struct option_kind {
    const char *name;
    bool (*set)(const struct use *use);
    const char *alone; /* the value that the bare name stands for */
} kinds[] = {
    {"scheme", set_scheme, NULL},
    {"cache", set_cache, NULL},
    {"cache_dir", set_cache_dir, NULL},
    {"cache_size", set_cache_size, NULL},
    {"offline", set_offline, "yes"},
    {"keep_catalog", set_keep_catalog, "yes"},
    {"pad", set_pad, NULL},
    {"cover", set_cover, NULL},
    {"cover_width", set_cover_width, NULL},
    {"burst", set_burst, "yes"},
    {"scan", set_scan, NULL},
    {"collude", set_collude, NULL},
    {"timeout", set_timeout, NULL},
    {"refresh", set_refresh, NULL},
    {"trim", set_trim, "yes"},
    {"whole_limit", set_whole_limit, NULL},
    {"allow_http", set_allow_http, "yes"},
    {"ca_file", set_ca_file, NULL},
    {"proxy", set_proxy, NULL},
    {"audited", set_audited, "yes"},
    {"trust", set_trust, NULL},
    {"state_dir", set_state_dir, NULL},
};

bool cpir_is_option(const char *option)
{
    size_t length = strcspn(option, "=");
    for (size_t i = 0; i < CPIR_COUNT(kinds); i++)
        if (strlen(kinds[i].name) == length && strncmp(option, kinds[i].name, length) == 0)
            return true;
    return false;
}

static bool apply(const char *name, struct use use, const char *const also_known[])
{
    struct cpir_suggestion suggestion = {.typed = name};
    for (const struct option_kind *kind = kinds; kind < kinds + CPIR_COUNT(kinds); kind++) {
        cpir_suggestion_offer(&suggestion, kind->name);
        if (strcmp(name, kind->name) != 0)
            continue;
        use.value = use.value != NULL ? use.value : kind->alone;
        if (use.value == NULL || use.value[0] == '\0')
            return CPIR_FAIL(use.error, "the option %s needs a value", name);
        return kind->set(&use) || CPIR_FAIL_IN(use.error, "option %s", name);
    }
    for (size_t i = 0; also_known != NULL && also_known[i] != NULL; i++)
        cpir_suggestion_offer(&suggestion, also_known[i]);
    cpir_error_set(use.error, "unknown option '%s'", name);
    cpir_suggestion_add(&suggestion, "", use.error);
    return false;
}

bool cpir_options_parse(struct cpir_options *options, const char *list,
                        const char *const also_known[], struct cpir_error *error)
{
    CPIR_FREED char *text = cpir_copy_string(list != NULL ? list : "");
    for (char *rest = text, *value; (value = strsep(&rest, ",")) != NULL;) {
        const char *name = strsep(&value, "=");
        name += strspn(name, " ");
        if ((name[0] != '\0' || value != NULL) &&
            !apply(name, (struct use){options, value, NULL, error}, also_known))
            return false;
    }
    return true;
}

bool cpir_options_preset(struct cpir_options *options, const struct cpir_drive *drive,
                         const char *path, struct cpir_error *error)
{
    for (size_t i = 0; i < drive->default_count; i++) {
        const struct cpir_default *preset = &drive->defaults[i];
        if (!apply(preset->name, (struct use){options, preset->value, path, error}, NULL))
            return CPIR_FAIL_IN(error, "%s: line %d", path, preset->line);
    }
    return true;
}
