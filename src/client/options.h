/* A reader's options, as after -o or under [options] in the drive file. */
#pragma once

#include "drive/config/drive_file.h"
#include "pir/scheme.h"

enum cpir_pad {
    CPIR_PAD_CLASS,
    CPIR_PAD_POW2,
    CPIR_PAD_MAX,
    CPIR_PAD_NONE
};

struct cpir_options {
    const struct cpir_scheme *scheme; /* NULL for auto */
    bool whole;                       /* scheme=whole */
    uint64_t whole_limit;
    unsigned collude;
    bool trim;
    uint64_t cache;        /* 0 for none */
    uint64_t keep_catalog; /* the most bytes on disk; 0 for none */
    char *cache_dir;
    uint64_t cache_size; /* 0 until it is given or resolved */
    enum cpir_pad pad;
    bool pad_given;
    double cover; /* seconds between retrievals; 0 for no cover */
    uint64_t cover_width;
    bool burst;      /* cover runs only from a miss until nobody waits */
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
};

struct cpir_options cpir_default_options(void);
void cpir_options_free(struct cpir_options *options);

/* Applies "name,name=value,...". `also_known`, which ends in NULL, only feeds suggestions. */
CPIR_MUST_CHECK bool cpir_options_parse(struct cpir_options *options, const char *list,
                                        const char *const also_known[], struct cpir_error *error);

/* Whether "name" or "name=value" has the name of an option. */
bool cpir_is_option(const char *option);

#define CPIR_OPTIONS_HELP                                                                          \
    "  scheme=NAME        auto, rotation, banawan-ulukus, star or whole\n"                         \
    "  cache=SIZE|none    memory for pages (default 256M)\n"                                       \
    "  cache_dir=DIR      keep pages on disk too, up to cache_size=SIZE (default 4G)\n"            \
    "  offline            read only what is there, and send nothing\n"                             \
    "  pad=NAME           what a read shows of a file's size: class (default), pow2, max, none\n"  \
    "  burst              hide a whole visit, such as a page with its images\n"                    \
    "  cover=SECONDS      one retrieval each interval, whether anyone reads or not\n"              \
    "  collude=T          stay private against T backends that pool what they see\n"               \
    "  audited            use only generations that passed your cpirfs audit\n"                    \
    "  timeout=SECONDS    after which a read fails (default 30)\n"                                 \
    "  refresh=SECONDS    how often to look for a new generation (default 60)\n"                   \
    "  ca_file=FILE, proxy=URL, trim, and more: see mount.cpirfs(8)\n"

const char *cpir_pad_name(enum cpir_pad pad);

/* Applies the defaults of the drive file at `path`. */
CPIR_MUST_CHECK bool cpir_options_preset(struct cpir_options *options,
                                         const struct cpir_drive *drive, const char *path,
                                         struct cpir_error *error);
