/* The command line of mount.cpirfs, as people type it and as mount(8) passes it. */
#pragma once

#include <fuse_opt.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/error.h"

#define AS_PUBLISHED UINT32_MAX /* for uid and gid */

/* How attributes are shown. */
struct appearance {
    uint32_t uid;
    uint32_t gid;
    mode_t umask;
    bool acls;       /* they are shown and enforced */
    bool privileges; /* root has asked for suid */
};

struct invocation {
    const char *drive;
    const char *mountpoint;
    char *subdirectory;    /* or NULL */
    const char *namespace; /* -N, or NULL */
    bool sloppy;
    bool fake;
    bool verbose;
    bool foreground;
    bool auto_unmount;
    bool nosymfollow;
    bool acls_chosen;
    struct appearance appearance;
    char *client_options; /* lists as after -o; may be NULL */
    char *fuse_options;
};

/* `invocation` needs freeing even after a failure. */
CPIR_MUST_CHECK bool invocation_parse(int argc, char **argv, struct invocation *invocation,
                                      struct cpir_error *error);
void invocation_free(struct invocation *invocation);
