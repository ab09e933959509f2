/* A reader's options. They come from the defaults, then from the drive file, then from the list
 * after -o, and what follows from them is decided here, once all of those are read. */
#pragma once

#include "drive/config/drive_file.h"
#include "pir/scheme.h"

enum cpir_pad {
    CPIR_PAD_VISIT,
    CPIR_PAD_CLASS,
    CPIR_PAD_POW2,
    CPIR_PAD_MAX,
    CPIR_PAD_NONE
};

/* When a reader sends queries, and so what backends can see of its reads. */
enum cpir_traffic_mode {
    CPIR_TRAFFIC_PADDED,     /* when a page is missing, and then as far as `pad` asks */
    CPIR_TRAFFIC_EVERY_READ, /* cache=none */
    CPIR_TRAFFIC_BURSTS,     /* in long blocks, from a miss until nobody waits */
    CPIR_TRAFFIC_COVER,      /* on a clock that never stops */
    CPIR_TRAFFIC_DOWNLOAD,   /* never, since scheme=whole downloads the drive */
    CPIR_TRAFFIC_NONE,       /* offline */
};

/* How long the kernel may keep what a mount has read. */
enum cpir_kernel_cache {
    CPIR_KERNEL_KEEPS_NOTHING,
    CPIR_KERNEL_KEEPS_WHILE_OPEN,
    CPIR_KERNEL_KEEPS_ALL,
};

struct cpir_options {
    enum cpir_traffic_mode traffic;
    enum cpir_kernel_cache kernel_cache;

    const struct cpir_scheme *scheme; /* NULL for auto */
    bool whole;                       /* scheme=whole, offline or not */
    uint64_t whole_limit;
    unsigned collude;
    bool trim;
    uint64_t cache;        /* 0 for none */
    uint64_t keep_catalog; /* the most bytes on disk; 0 for none */
    char *cache_dir;
    uint64_t cache_size; /* 0 until it is given or resolved */
    enum cpir_pad pad;
    bool pad_given;
    double cover; /* the interval of the clock, in seconds; 0 if the traffic has none */
    uint64_t cover_width;
    bool burst;
    bool scan_drive; /* no query names a section */
    double timeout;
    double refresh; /* 0 for never */
    bool allow_http;
    bool audited;
    bool offline;
    char *ca_file;
    char *proxy;
    char *state_dir;
    char *trust; /* a file of fingerprints, or NULL */

    uint32_t chosen; /* for `cpir_option_is_chosen` */
};

struct cpir_options cpir_default_options(void);
void cpir_options_free(struct cpir_options *options);

/* The options of a reader of the drive file at `path` who gives `list`, which may be NULL. Refuses
 * those that contradict each other or the drive. `options` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_options_resolve(struct cpir_options *options,
                                          const struct cpir_drive *drive, const char *path,
                                          const char *list, struct cpir_error *error);

/* Lays a reader's "name,name=value,..." over `options`, and drops from them whatever would undo
 * it. It does not look for contradictions. `also_known`, which ends in NULL, feeds suggestions. */
CPIR_MUST_CHECK bool cpir_options_parse(struct cpir_options *options, const char *list,
                                        const char *const also_known[], struct cpir_error *error);

/* Whether the reader gave the option of that name, as opposed to the drive file or nobody. */
bool cpir_option_is_chosen(const struct cpir_options *options, const char *name);

/* Whether "name" or "name=value" has the name of an option. */
bool cpir_is_option(const char *option);

#define CPIR_OPTIONS_HELP                                                                          \
    "  scheme=NAME        auto, rotation, banawan-ulukus, star or whole\n"                         \
    "  cache=SIZE|none    memory for pages (default 256M)\n"                                       \
    "  cache_dir=DIR      keep pages on disk too, up to cache_size=SIZE (default 4G)\n"            \
    "  offline            read only what is there, and send nothing\n"                             \
    "  pad=NAME           how reads are padded: visit (default), class, pow2, max or none\n"       \
    "  burst              pad every visit to 16 MiB or more\n"                                     \
    "  cover=SECONDS      one retrieval each interval, whether anyone reads or not\n"              \
    "  collude=T          stay private against T backends that pool what they see\n"               \
    "  audited            use only generations that passed your cpirfs audit\n"                    \
    "  timeout=SECONDS    after which a read fails (default 30)\n"                                 \
    "  refresh=SECONDS    how often to look for a new generation (default 60)\n"                   \
    "  ca_file=FILE, proxy=URL, trim, and more: see mount.cpirfs(8)\n"

const char *cpir_pad_name(enum cpir_pad pad);
