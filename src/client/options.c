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
#define DEFAULT_CACHE_SIZE (4 * CPIR_GIB)
#define BURST_INTERVAL 0.1 /* unless cover gives one */

static const char *const pad_names[] = {"visit", "class", "pow2", "max", "none"};

const char *cpir_pad_name(enum cpir_pad pad)
{
    return pad_names[pad];
}

struct cpir_options cpir_default_options(void)
{
    return (struct cpir_options){.kernel_cache = CPIR_KERNEL_KEEPS_ALL,
                                 .whole_limit = CPIR_GIB,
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
    return CPIR_FAIL(use->error, "'%s' is none of visit, class, pow2, max and none", use->value);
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
    return cpir_parse_switch(use->value, &use->options->burst, use->error);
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
    if (is(use, "none"))
        return replace(&use->options->proxy, NULL);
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

/* The bit of "name" or "name=value" in `chosen`; 0 if there is no such option. */
static uint32_t bit_of(const char *option)
{
    _Static_assert(CPIR_COUNT(kinds) <= 32, "each option needs a bit");
    size_t length = strcspn(option, "=");
    for (size_t i = 0; i < CPIR_COUNT(kinds); i++)
        if (strlen(kinds[i].name) == length && strncmp(option, kinds[i].name, length) == 0)
            return UINT32_C(1) << i;
    return 0;
}

bool cpir_is_option(const char *option)
{
    return bit_of(option) != 0;
}

bool cpir_option_is_chosen(const struct cpir_options *options, const char *name)
{
    return (options->chosen & bit_of(name)) != 0;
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

static bool apply_list(struct cpir_options *options, const char *list,
                       const char *const also_known[], struct cpir_error *error)
{
    CPIR_FREED char *text = cpir_copy_string(list != NULL ? list : "");
    for (char *rest = text, *value; (value = strsep(&rest, ",")) != NULL;) {
        const char *name = strsep(&value, "=");
        name += strspn(name, " ");
        if ((name[0] != '\0' || value != NULL) &&
            !apply(name, (struct use){options, value, NULL, error}, also_known))
            return false;
        options->chosen |= bit_of(name);
    }
    return true;
}

/* The options `pad`, `cover`, `cover_width` and `burst` are one choice, since each changes what
 * the others mean, and a small cache narrows the retrievals of them all. */
static void give_way_on_traffic(struct cpir_options *earlier, const struct cpir_options *later)
{
    const struct cpir_options usual = cpir_default_options();
    bool has_clock = later->burst || later->cover > 0;
    bool ends_bursts = earlier->burst && cpir_option_is_chosen(later, "burst");
    if (has_clock || later->pad_given || ends_bursts) {
        earlier->burst = false;
        earlier->cover = 0;
        earlier->cover_width = usual.cover_width;
    }
    if (has_clock)
        earlier->pad_given = false;
    if (has_clock || (later->pad_given && later->pad != CPIR_PAD_NONE))
        earlier->cache = cpir_max(earlier->cache, usual.cache);
}

/* A setting that protects the reader is dropped only by name: if it is in the way, that is an
 * error. These protect nobody. */
static void give_way_where_weaker(struct cpir_options *earlier, const struct cpir_options *later)
{
    if (later->cache_dir != NULL && earlier->cache == 0)
        earlier->cache = cpir_default_options().cache;
    if (later->collude > 1 && earlier->scheme != NULL && !earlier->scheme->withstands_collusion)
        earlier->scheme = NULL;
    if (later->collude > 1 || (later->scheme != NULL && later->scheme != &cpir_rotation))
        earlier->trim = false;
}

static enum cpir_traffic_mode traffic_of(const struct cpir_options *options)
{
    return options->offline      ? CPIR_TRAFFIC_NONE
           : options->whole      ? CPIR_TRAFFIC_DOWNLOAD
           : options->burst      ? CPIR_TRAFFIC_BURSTS
           : options->cover > 0  ? CPIR_TRAFFIC_COVER
           : options->cache == 0 ? CPIR_TRAFFIC_EVERY_READ
                                 : CPIR_TRAFFIC_PADDED;
}

static void decide(struct cpir_options *options)
{
    options->traffic = traffic_of(options);
    options->burst = options->traffic == CPIR_TRAFFIC_BURSTS;
    if (options->burst && options->cover == 0)
        options->cover = BURST_INTERVAL;
    if (!options->burst && options->traffic != CPIR_TRAFFIC_COVER)
        options->cover = 0;
    if (!options->pad_given)
        options->pad = options->cache > 0 ? CPIR_PAD_VISIT : CPIR_PAD_NONE;
    if (options->offline)
        options->pad = CPIR_PAD_NONE;
    /* Under pad=max every open sends a block, and the reads that it is for must reach the client.
     */
    options->kernel_cache = options->cache == 0            ? CPIR_KERNEL_KEEPS_NOTHING
                            : options->pad == CPIR_PAD_MAX ? CPIR_KERNEL_KEEPS_WHILE_OPEN
                                                           : CPIR_KERNEL_KEEPS_ALL;
}

bool cpir_options_parse(struct cpir_options *options, const char *list,
                        const char *const also_known[], struct cpir_error *error)
{
    CPIR_SCOPED(cpir_options_free) struct cpir_options alone = cpir_default_options();
    if (!apply_list(&alone, list, also_known, error))
        return false;
    give_way_on_traffic(options, &alone);
    give_way_where_weaker(options, &alone);
    if (!apply_list(options, list, also_known, error))
        return false;
    decide(options);
    return true;
}

static bool apply_drive_file(struct cpir_options *options, const struct cpir_drive *drive,
                             const char *path, struct cpir_error *error)
{
    options->allow_http = drive->allow_http;
    options->ca_file = drive->ca_file != NULL ? cpir_copy_string(drive->ca_file) : NULL;
    for (size_t i = 0; i < drive->default_count; i++) {
        const struct cpir_default *preset = &drive->defaults[i];
        if (!apply(preset->name, (struct use){options, preset->value, path, error}, NULL))
            return CPIR_FAIL_IN(error, "%s: line %d", path, preset->line);
    }
    return true;
}

static bool check_scheme(const struct cpir_options *options, const struct cpir_drive *drive,
                         struct cpir_error *error)
{
    const struct cpir_scheme *scheme = options->scheme;
    if (options->whole)
        return true;
    if (!cpir_drive_has_backends(drive))
        return CPIR_FAIL(error, "the drive has no backends, so only scheme=whole can read it");
    if (options->collude > 1 && scheme != NULL && !scheme->withstands_collusion)
        return CPIR_FAIL(error, "collude=%u needs scheme=star; %s does not withstand collusion",
                         options->collude, scheme->name);
    if (drive->k + options->collude > drive->n)
        return CPIR_FAIL(error, "collude=%u needs K + T = %u backends, and the drive has %u",
                         options->collude, drive->k + options->collude, drive->n);
    if (options->trim && (options->collude > 1 || (scheme != NULL && scheme != &cpir_rotation)))
        return CPIR_FAIL(error, "trim is for scheme=rotation only");
    if (options->cache == 0 && options->cover > 0)
        return CPIR_FAIL(error, "%s needs a cache, so it does not go with cache=none",
                         options->burst ? "burst" : "cover");
    if (options->cache == 0 && options->pad_given && options->pad != CPIR_PAD_NONE)
        return CPIR_FAIL(error,
                         "with cache=none each read shows, which pad=%s cannot hide; "
                         "use a cache, or pad=none",
                         cpir_pad_name(options->pad));
    return true;
}

static bool check_disk(const struct cpir_options *options, struct cpir_error *error)
{
    if (options->cache_dir == NULL && (options->offline || options->cache_size > 0))
        return CPIR_FAIL(error, "%s needs cache_dir=DIR%s",
                         options->offline ? "offline" : "cache_size",
                         options->offline ? "" : "; the memory for pages is cache=SIZE");
    if (options->cache_dir != NULL && options->cache == 0)
        return CPIR_FAIL(error, "cache=none keeps nothing, so it does not go with cache_dir");
    return true;
}

bool cpir_options_resolve(struct cpir_options *options, const struct cpir_drive *drive,
                          const char *path, const char *list, struct cpir_error *error)
{
    *options = cpir_default_options();
    if (!apply_drive_file(options, drive, path, error) ||
        !cpir_options_parse(options, list, NULL, error))
        return false;
    if (options->scheme == NULL && !cpir_drive_has_backends(drive)) {
        options->whole = true;
        decide(options);
    }
    if (!check_scheme(options, drive, error) || !check_disk(options, error))
        return false;
    if (options->cache_size == 0)
        options->cache_size = DEFAULT_CACHE_SIZE;
    return true;
}
