/* Pins: paths whose pages are never evicted from `cache_dir`. Each is a sealed file of its own. */
#pragma once

#include "client/disk/names.h"

#define CPIR_LONGEST_PIN_PATH (1 << 16)

struct cpir_pin {
    char *path; /* in the drive */
    struct cpir_name_set pages;
};

void cpir_pin_free(struct cpir_pin *pin);

/* A pin's bytes before they are sealed: the path, a NUL, and the names of up to CPIR_MAX_PAGES
 * pages. `pin` starts as zeros. */
CPIR_MUST_CHECK bool cpir_pin_decode(struct cpir_bytes plain, struct cpir_pin *pin);

/* Replaces any pin of the same path, all at once. */
CPIR_MUST_CHECK bool cpir_pin_save(const struct cpir_config *config, const struct cpir_pin *pin,
                                   struct cpir_error *error);

/* Adds to `pin` the pages that a saved pin of the same path keeps. */
void cpir_pin_add_saved(const struct cpir_config *config, struct cpir_pin *pin);

CPIR_MUST_CHECK bool cpir_pin_remove(const struct cpir_config *config, const char *path,
                                     struct cpir_error *error);

struct cpir_pins {
    struct cpir_pin *items;
    size_t count;
    size_t unreadable; /* damaged, or sealed under another read key: they keep nothing */
};

/* Whether a list as after -o says where the pins are. */
CPIR_MUST_CHECK bool cpir_pins_check_options(const char *list, struct cpir_error *error);

/* Pins without pages, for paths as a user types them, in that order. */
struct cpir_pins cpir_pins_named(char *const paths[], size_t count);

/* Sorted by path. */
struct cpir_pins cpir_pins_load(const struct cpir_config *config);
void cpir_pins_free(struct cpir_pins *pins);
#define CPIR_PINS CPIR_SCOPED(cpir_pins_free) struct cpir_pins

/* Also those that are unreadable. */
CPIR_MUST_CHECK bool cpir_pins_remove_all(const struct cpir_config *config,
                                          struct cpir_error *error);

/* Of all pins, sorted. */
struct cpir_name_set cpir_pinned_pages(const struct cpir_config *config);
