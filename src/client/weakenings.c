#include "client/weakenings.h"

#include "base/json.h"
#include "base/log.h"

struct search {
    const char *list;
    struct cpir_weakenings found;
};

static bool names(const char *list, const char *option)
{
    size_t length = strlen(option);
    for (const char *at = list; at != NULL; at = strchr(at, ',')) {
        at += strspn(at, ", ");
        if (strncmp(at, option, length) == 0 && strchr("=,", at[length]) != NULL)
            return true;
    }
    return false;
}

static void consider(struct search *search, bool holds, const char *option, const char *setting,
                     const char *effect)
{
    if (holds && !names(search->list, option))
        search->found.items[search->found.count++] = (struct cpir_weakening){setting, effect};
}

static void consider_routes(struct search *search, const struct cpir_drive *drive,
                            const struct cpir_options *options)
{
    bool proxied = options->proxy != NULL;
    bool pinned = false, certified = false, plain = false;
    for (unsigned i = 0; i < drive->n; i++) {
        const struct cpir_url *url = &drive->backends[i];
        pinned |= url->secure && drive->pins[i] != NULL;
        certified |= url->secure && drive->pins[i] == NULL;
        plain |= !url->secure && (proxied || !url->loopback);
    }
    consider(search, proxied, "proxy", "proxy",
             "sends the traffic of all backends through one party");
    /* Without a way to intercept, a pin gives the owner no more than choosing the URL does. */
    consider(search, proxied && pinned, "proxy", "pin",
             "lets that party pose as a backend, if it holds the pinned key");
    consider(search, certified && options->ca_file != NULL, "ca_file", "ca_file",
             "lets whoever holds that authority's key pose as the backends");
    consider(search, certified && options->ca_file == NULL && drive->authorities.pem != NULL,
             "ca_file", "authority", "lets whoever holds its key pose as the backends");
    consider(search, plain && options->allow_http, "allow_http", "allow_http",
             "shows the network what is read");
}

static void consider_traffic(struct search *search, const struct cpir_options *options)
{
    const struct cpir_options usual = cpir_default_options();
    consider(search, options->pad_given && options->pad == CPIR_PAD_NONE, "pad", "pad=none",
             "shows backends more of a file's size than its class");
    consider(search, options->cache == 0, "cache", "cache=none", "shows backends every read()");
    consider(search, options->cache > 0 && options->cache < usual.cache, "cache", "cache",
             "is below the default, so backends see more reads, and can tell this reader apart");
    consider(search, options->trim, "trim", "trim",
             "lets a backend that watches this machine's link learn something of the page");
    consider(
        search, options->timeout < usual.timeout, "timeout", "timeout",
        "is below the default, so reads fail sooner, and backends see what a program does then");
    consider(search, options->refresh == 0, "refresh", "refresh=0",
             "keeps a mount on one generation, by which backends can tell this reader apart");
}

/* Cover replaces padding, and bursts interrupt cover, so either can undo what the reader chose. */
static void consider_cover(struct search *search, const struct cpir_options *options)
{
    bool chose_pad = names(search->list, "pad") && options->pad != CPIR_PAD_NONE;
    bool chose_cover = names(search->list, "cover");
    consider(search, options->burst && (chose_cover || chose_pad), "burst", "burst",
             "shows when and how much is read, in spite of -o cover or -o pad");
    consider(search, options->cover > 0 && !options->burst && chose_pad, "cover", "cover",
             "takes the place of -o pad, so a command that ends shows how much it has read");
    consider(search,
             options->cover > 0 && options->cover_width < cpir_default_options().cover_width,
             "cover_width", "cover_width",
             "is below the default, so the number of retrievals shows more of what is read");
}

struct cpir_weakenings cpir_find_weakenings(const struct cpir_drive *drive,
                                            const struct cpir_options *options, const char *list)
{
    struct search search = {.list = list};
    if (!options->whole) {
        consider_routes(&search, drive, options);
        consider_traffic(&search, options);
        consider_cover(&search, options);
    }
    return search.found;
}

void cpir_weakenings_warn(const struct cpir_weakenings *weakenings, const char *path)
{
    for (size_t i = 0; i < weakenings->count; i++)
        cpir_log_warning("%s weakens privacy: its %s %s", path, weakenings->items[i].setting,
                         weakenings->items[i].effect);
}

json_t *cpir_weakenings_json(const struct cpir_weakenings *weakenings)
{
    json_t *array = json_array();
    for (size_t i = 0; i < weakenings->count; i++) {
        json_t *item = json_object();
        cpir_json_text(item, "setting", weakenings->items[i].setting);
        cpir_json_text(item, "effect", weakenings->items[i].effect);
        json_array_append_new(array, item);
    }
    return array;
}
