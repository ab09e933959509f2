/* The drive file: all that a reader needs. */
#pragma once

#include "base/url.h"
#include "code/code.h"
#include "drive/config/authorities.h"
#include "drive/keys/crypto.h"

/* A default for a mount option, which this layer keeps without understanding it. */
struct cpir_default {
    char *name;
    char *value;
    int line;
};

struct cpir_drive {
    unsigned format; /* when the file was written; the drive may have been upgraded since */
    struct cpir_256 public_key;
    struct cpir_256 read_key;
    unsigned n;
    unsigned k;
    struct cpir_url backends[CPIR_MAX_SHARES]; /* by share number */
    char *ca_file;                             /* an absolute path, or NULL */
    struct cpir_authorities authorities;       /* for backends, unless there is a `ca_file` */
    bool allow_http;
    char *pins[CPIR_MAX_SHARES];   /* of each backend's key, or NULL */
    char *stores[CPIR_MAX_SHARES]; /* in place of backends: locations to read whole shares from */
    struct cpir_default *defaults;
    size_t default_count;
    size_t default_capacity;
};

void cpir_drive_free(struct cpir_drive *drive);

void cpir_drive_add_default(struct cpir_drive *drive, const char *name, const char *value,
                            int line);

static inline bool cpir_drive_has_backends(const struct cpir_drive *drive)
{
    return drive->backends[0].text != NULL;
}

/* Checks "sha256//...", and replaces `*pin` with a copy for free(). */
CPIR_MUST_CHECK bool cpir_pin_parse(const char *value, char **pin, struct cpir_error *error);

/* Takes `[store N] location = ...` from the file at `path` into `stores`, and raises `count`. */
struct cpir_setting;
CPIR_MUST_CHECK bool cpir_setting_store(const struct cpir_setting *setting, const char *path,
                                        char *stores[], unsigned *count, struct cpir_error *error);

/* `drive` needs freeing even after a failure. Errors name the path. */
CPIR_MUST_CHECK bool cpir_drive_load(const char *path, struct cpir_drive *drive,
                                     struct cpir_error *error);

/* Never overwrites. */
CPIR_MUST_CHECK bool cpir_drive_create(const char *path, const struct cpir_drive *drive,
                                       struct cpir_error *error);

/* Whoever sees two queries of one draw learns the page. So this refuses a backend that is listed
 * twice, and plain HTTP beyond loopback or through a proxy unless the drive allows it. */
CPIR_MUST_CHECK bool cpir_drive_check_privacy(const struct cpir_drive *drive, bool proxied,
                                              struct cpir_error *error);

/* Checks that a manifest's code is the one that the drive file describes. */
CPIR_MUST_CHECK bool cpir_drive_check_code(const struct cpir_drive *drive,
                                           const struct cpir_code *code, struct cpir_error *error);
