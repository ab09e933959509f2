/* The drive file: all that a reader needs. */
#pragma once

#include "base/url.h"
#include "code/code.h"
#include "drive/crypto.h"

struct cpir_drive {
    struct cpir_256 public_key;
    struct cpir_256 read_key;
    unsigned n;
    unsigned k;
    struct cpir_url backends[CPIR_MAX_SHARES]; /* by share number */
    char *ca_file;                             /* an absolute path, or NULL */
    bool allow_http;
};

void cpir_drive_free(struct cpir_drive *drive);

/* `drive` needs freeing even after a failure. Errors name the path. */
CPIR_MUST_CHECK bool cpir_drive_load(const char *path, struct cpir_drive *drive,
                                     struct cpir_error *error);

/* Never overwrites. */
CPIR_MUST_CHECK bool cpir_drive_create(const char *path, const struct cpir_drive *drive,
                                       struct cpir_error *error);

/* Whoever sees two queries of one draw learns the page. So this refuses a backend that is listed
 * twice, and plain HTTP beyond loopback unless the drive allows it; and it warns of backends that
 * share a host. */
CPIR_MUST_CHECK bool cpir_drive_check_privacy(const struct cpir_drive *drive,
                                              struct cpir_error *error);
