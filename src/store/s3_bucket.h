/* An s3:// location with its defaults filled in; docs/owner/stores.md is the reference. */
#pragma once

#include "base/url.h"
#include "store/s3_profile.h"

struct cpir_region {
    char text[64];
};

struct cpir_bucket {
    char *name;
    char *prefix;             /* empty, or ending in '/' */
    struct cpir_url endpoint; /* all zero for AWS, where it depends on the region */
    bool virtual_host;
    struct cpir_region region;
    char *ca_file; /* or NULL */
    struct cpir_s3_source source;
};

/* `bucket` and `profile`, which brings the credentials, need freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_bucket_parse(const char *location, struct cpir_bucket *bucket,
                                       struct cpir_s3_profile *profile, struct cpir_error *error);
void cpir_bucket_free(struct cpir_bucket *bucket);

/* Takes only what is safe in a host name and a header. */
CPIR_MUST_CHECK bool cpir_region_parse(const char *text, struct cpir_region *region);

/* The URL to which "/key" is appended. It needs `cpir_url_free`. */
struct cpir_url cpir_bucket_url(const struct cpir_bucket *bucket, const struct cpir_region *region);
