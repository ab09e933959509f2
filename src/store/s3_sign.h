/* AWS Signature Version 4, for S3. libcurl's own signer gets several details of S3 wrong. */
#pragma once

#include <time.h>

#include "drive/keys/crypto.h"
#include "store/s3_profile.h"

struct cpir_s3_message {
    const char *method;
    const char *url; /* encoded as `cpir_percent_encode` does, with its query sorted by name */
    const char *content_type;  /* that will be sent, or NULL */
    const char *content_md5;   /* or NULL */
    const char *cache_control; /* or NULL */
    struct cpir_256 body_hash;
    const char *region;
    time_t time;
};

/* Header lines, ending in NULL. */
struct cpir_s3_headers {
    char *lines[8];
};

void cpir_s3_headers_free(struct cpir_s3_headers *headers);

struct cpir_content_md5 {
    char text[25];
};

/* In base 64. Empty if libcrypto has no MD5. */
struct cpir_content_md5 cpir_content_md5(struct cpir_bytes body);

/* The headers to send with the message, but for its content type. They include a signature if
 * `profile` has keys. */
struct cpir_s3_headers cpir_s3_sign(const struct cpir_s3_message *message,
                                    const struct cpir_s3_profile *profile);
