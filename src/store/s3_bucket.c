#include "store/s3_bucket.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "store/location.h"

#define HOST_LABEL "abcdefghijklmnopqrstuvwxyz0123456789-"
#define NAME HOST_LABEL "ABCDEFGHIJKLMNOPQRSTUVWXYZ_"

static bool consists_of(const char *text, const char *characters)
{
    return text[0] != '\0' && text[strspn(text, characters)] == '\0';
}

bool cpir_region_parse(const char *text, struct cpir_region *region)
{
    size_t size = strlen(text) + 1;
    if (!consists_of(text, NAME) || size > sizeof region->text)
        return false;
    memcpy(region->text, text, size);
    return true;
}

static bool take_path(char *path, struct cpir_bucket *bucket, struct cpir_error *error)
{
    bucket->name = cpir_copy_string(strsep(&path, "/"));
    if (!consists_of(bucket->name, NAME ".") || !isalnum((unsigned char)bucket->name[0]))
        return CPIR_FAIL(error, "s3:// must be followed by a bucket's name, of letters, digits, "
                                "'-', '_' and '.'; a server goes in ?endpoint=URL");
    char *out = bucket->prefix = cpir_alloc((path == NULL ? 0 : strlen(path)) + 2, 1);
    for (const char *part; (part = strsep(&path, "/")) != NULL;) {
        /* Servers and proxies disagree on these, and a listing's XML cannot carry the last. */
        bool odd = strcmp(part, ".") == 0 || strcmp(part, "..") == 0;
        for (const char *at = part; *at != '\0'; at++)
            odd |= (unsigned char)*at < ' ';
        if (odd)
            return CPIR_FAIL(error, "an S3 prefix may not hold '.', '..' or a control character");
        if (part[0] != '\0')
            out = stpcpy(stpcpy(out, part), "/");
    }
    return true;
}

static bool take_addressing(const char *style, struct cpir_bucket *bucket, struct cpir_error *error)
{
    const char *host = bucket->endpoint.host;
    if (style == NULL || strcmp(style, "auto") == 0) {
        /* AWS's certificates do not cover a bucket with a dot in its name. */
        bucket->virtual_host = host == NULL && consists_of(bucket->name, HOST_LABEL);
        return true;
    }
    bucket->virtual_host = strcmp(style, "virtual") == 0;
    if (!bucket->virtual_host)
        return strcmp(style, "path") == 0 ||
               CPIR_FAIL(error, "'addressing' must be 'path' or 'virtual'");
    if (host != NULL && (host[0] == '[' || consists_of(host, "0123456789.")))
        return CPIR_FAIL(error, "addressing=virtual needs an endpoint with a host name");
    return consists_of(bucket->name, HOST_LABEL ".") ||
           CPIR_FAIL(error, "this bucket's name cannot be in a host name; use addressing=path");
}

static bool take_settings(const struct cpir_s3_profile *given,
                          const struct cpir_s3_profile *defaults, struct cpir_bucket *bucket,
                          struct cpir_error *error)
{
    const char *values[CPIR_S3_SETTINGS];
    for (size_t i = 0; i < CPIR_S3_SETTINGS; i++)
        values[i] = given->values[i] != NULL ? given->values[i] : defaults->values[i];
    if (values[CPIR_S3_CA_FILE] != NULL) {
        CPIR_FREED char *path = cpir_expand_home(values[CPIR_S3_CA_FILE]);
        bucket->ca_file = cpir_absolute_path(path, NULL);
    }
    const char *region = values[CPIR_S3_REGION];
    if (!cpir_region_parse(region != NULL ? region : "us-east-1", &bucket->region))
        return CPIR_FAIL(error, "the region must be a name like eu-west-1");
    if (values[CPIR_S3_ENDPOINT] == NULL && defaults->missing_services != NULL)
        return CPIR_FAIL(error, "the profile refers to [services %s], which is in no AWS file",
                         defaults->missing_services);
    if (values[CPIR_S3_ENDPOINT] != NULL &&
        !cpir_location_url(values[CPIR_S3_ENDPOINT], &bucket->endpoint, error))
        return CPIR_FAIL_IN(error, "the endpoint");
    return take_addressing(values[CPIR_S3_ADDRESSING], bucket, error);
}

bool cpir_bucket_parse(const char *location, struct cpir_bucket *bucket,
                       struct cpir_s3_profile *profile, struct cpir_error *error)
{
    *bucket = (struct cpir_bucket){0};
    *profile = (struct cpir_s3_profile){0};
    CPIR_S3_PROFILE given = {0};
    CPIR_FREED char *profile_name = NULL;
    CPIR_FREED char *file = NULL;
    const struct cpir_parameter known[] = {
        {"endpoint", &given.values[CPIR_S3_ENDPOINT], false},
        {"region", &given.values[CPIR_S3_REGION], false},
        {"profile", &profile_name, false},
        {"credentials", &file, true},
        {"addressing", &given.values[CPIR_S3_ADDRESSING], false},
        {"ca_file", &given.values[CPIR_S3_CA_FILE], true},
    };
    CPIR_FREED char *text = cpir_copy_string(location);
    if (!cpir_location_split(text, known, CPIR_COUNT(known), error) ||
        !take_path(text + strlen("s3://"), bucket, error))
        return false;
    bucket->source = cpir_s3_source_of(profile_name, file);
    return (cpir_s3_profile_load(&bucket->source, profile, error) &&
            take_settings(&given, profile, bucket, error)) ||
           CPIR_FAIL_IN(error, "%s", text);
}

void cpir_bucket_free(struct cpir_bucket *bucket)
{
    free(bucket->name);
    free(bucket->prefix);
    free(bucket->ca_file);
    cpir_url_free(&bucket->endpoint);
    cpir_s3_source_free(&bucket->source);
}

/* Each of AWS's partitions has a domain of its own. */
static const char *domain_of(const struct cpir_region *region)
{
    static const struct {
        const char *prefix;
        const char *domain;
    } partitions[] = {
        {"cn-", "amazonaws.com.cn"},    {"eusc-", "amazonaws.eu"},
        {"us-iso-", "c2s.ic.gov"},      {"us-isob-", "sc2s.sgov.gov"},
        {"eu-isoe-", "cloud.adc-e.uk"}, {"us-isof-", "csp.hci.ic.gov"},
    };
    for (size_t i = 0; i < CPIR_COUNT(partitions); i++)
        if (strncmp(region->text, partitions[i].prefix, strlen(partitions[i].prefix)) == 0)
            return partitions[i].domain;
    return "amazonaws.com";
}

struct cpir_url cpir_bucket_url(const struct cpir_bucket *bucket, const struct cpir_region *region)
{
    CPIR_FREED char *aws = cpir_format("https://s3.%s.%s", region->text, domain_of(region));
    const char *endpoint = bucket->endpoint.text != NULL ? bucket->endpoint.text : aws;
    int scheme = (int)(cpir_url_scheme_length(endpoint) + strlen("://"));
    return (struct cpir_url){
        .text = bucket->virtual_host
                    ? cpir_format("%.*s%s.%s", scheme, endpoint, bucket->name, endpoint + scheme)
                    : cpir_format("%s/%s", endpoint, bucket->name),
        .secure = endpoint == aws || bucket->endpoint.secure,
        .loopback = bucket->endpoint.loopback,
    };
}
