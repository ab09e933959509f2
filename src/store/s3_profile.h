/* The settings that AWS's tools take from the environment, and from a profile in the shared
 * credentials and config files. No error repeats a value. */
#pragma once

#include "base/memory.h"

enum cpir_s3_setting {
    CPIR_S3_ACCESS_KEY,
    CPIR_S3_SECRET_KEY,
    CPIR_S3_SESSION_TOKEN,
    CPIR_S3_REGION,
    CPIR_S3_ENDPOINT,
    CPIR_S3_CA_FILE,
    CPIR_S3_ADDRESSING,
    CPIR_S3_SETTINGS,
};

/* A value is NULL if it is not set. The two keys are set together, and are safe in a header. */
struct cpir_s3_profile {
    char *values[CPIR_S3_SETTINGS];
    char *missing_services; /* the name of a section that the profile refers to in vain, or NULL */
};

void cpir_s3_profile_free(struct cpir_s3_profile *profile);
#define CPIR_S3_PROFILE CPIR_SCOPED(cpir_s3_profile_free) struct cpir_s3_profile

/* Where to look. All paths are absolute, so that they outlast a change of directory. */
struct cpir_s3_source {
    char *profile;
    char *credentials_file;
    char *config_file; /* NULL if the location names a file, which then stands for both */
    bool own;          /* the location chose it, so it comes before the environment */
};

/* `profile` and `file` come from the location, and may be NULL. */
struct cpir_s3_source cpir_s3_source_of(const char *profile, const char *file);
void cpir_s3_source_free(struct cpir_s3_source *source);

/* Reads the files anew. `profile` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_s3_profile_load(const struct cpir_s3_source *source,
                                          struct cpir_s3_profile *profile,
                                          struct cpir_error *error);
