/* One file that apt asks for, and the replies about it. */
#pragma once

#include "apt/message.h"
#include "client/reading/download.h"

struct cpir_apt_request {
    struct cpir_apt_message message;
    const char *uri, *filename; /* in the message */
};

/* Takes over `message`. `request` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_apt_request_take(struct cpir_apt_request *request,
                                           struct cpir_apt_message *message,
                                           struct cpir_error *error);
void cpir_apt_request_free(struct cpir_apt_request *request);

/* Whether apt's lists already hold `file`, in the place that goes with the partial `filename`. */
bool cpir_apt_has_file(const char *filename, const struct cpir_node *file);

/* What there is to do about a request. */
enum cpir_apt_need {
    CPIR_APT_FETCH,
    CPIR_APT_UNCHANGED,
    CPIR_APT_MISSING,
    CPIR_APT_TOO_LARGE,
};

/* For the file at `path` of the catalog. Sets `node` for the first two, and else `error`. */
enum cpir_apt_need cpir_apt_need_of(const struct cpir_apt_request *request,
                                    const struct cpir_catalog *catalog, const char *path,
                                    uint32_t *node, struct cpir_error *error);

#define CPIR_APT_HASH_KINDS 4

struct cpir_apt_hashes {
    char of[CPIR_APT_HASH_KINDS][129]; /* empty for a kind that apt does not need */
};

/* Tells apt that it starts, and writes the file. Leaves none after a failure. */
CPIR_MUST_CHECK bool cpir_apt_write(const struct cpir_apt_request *request,
                                    struct cpir_download *download,
                                    const struct cpir_catalog *catalog, uint32_t node,
                                    struct cpir_apt_hashes *hashes, struct cpir_error *error);

/* Each request gets one of these replies. `hashes` is NULL for a file that is unchanged, and
 * `reason`, one of apt's words, may be NULL. */
void cpir_apt_reply_done(const struct cpir_apt_request *request, const struct cpir_node *file,
                         const struct cpir_apt_hashes *hashes);
void cpir_apt_reply_failed(const struct cpir_apt_request *request, const char *reason,
                           const struct cpir_error *error);

/* apt then asks for it again, after all else that it has to ask for. */
void cpir_apt_reply_later(const struct cpir_apt_request *request);
