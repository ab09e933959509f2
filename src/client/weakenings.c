#include "client/weakenings.h"

#define SHORTEST_USEFUL_BURST 0.1 /* seconds between its slots, as without `cover` */

struct search {
    const struct cpir_options *options;
    struct cpir_weakenings found;
};

static void consider(struct search *search, bool holds, const char *option, const char *setting,
                     const char *effect)
{
    if (holds && !cpir_option_is_chosen(search->options, option))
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
        plain |= cpir_url_is_in_the_clear(url, proxied);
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
             "shows backends nearly the exact size of what is read");
    bool pads = options->traffic == CPIR_TRAFFIC_PADDED;
    consider(search, pads && options->pad == CPIR_PAD_CLASS, "pad", "pad=class",
             "shows backends the size class of each file in a visit");
    consider(search, pads && options->pad == CPIR_PAD_POW2, "pad", "pad=pow2",
             "shows backends the rough size of each file in a visit");
    consider(search, options->cache == 0, "cache", "cache=none", "shows backends every read()");
    consider(search, options->cache > 0 && options->cache < usual.cache, "cache", "cache",
             "is below the default, so backends see more reads, and can tell this reader apart");
    consider(search, options->trim, "trim", "trim", CPIR_EFFECT_OF_TRIM);
    consider(
        search, options->timeout < usual.timeout, "timeout", "timeout",
        "is below the default, so reads fail sooner, and backends see what a program does then");
    consider(search, options->refresh == 0, "refresh", "refresh=0",
             "keeps a mount on one generation, by which backends can tell this reader apart");
    consider(search, options->burst && options->cover < SHORTEST_USEFUL_BURST, "cover", "cover",
             "makes bursts shorter than usual, so their number shows more of a visit");
    consider(search, options->cover > 0 && options->cover_width < usual.cover_width, "cover_width",
             "cover_width",
             "is below the default, so the number of retrievals shows more of what is read");
}

struct cpir_weakenings cpir_weakenings_of(const struct cpir_drive *drive,
                                          const struct cpir_options *options)
{
    struct search search = {.options = options};
    consider_routes(&search, drive, options);
    consider_traffic(&search, options);
    return search.found;
}
