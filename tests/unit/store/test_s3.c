/* What the system tests cannot reach: AWS's own endpoints and signatures, and odd XML. */
#include <stdlib.h>

#include "store/s3_bucket.h"
#include "store/s3_sign.h"
#include "store/s3_xml.h"
#include "suite.h"

/* The example of a listing that AWS gives for checking a signer. */
START_TEST(the_signature_is_that_of_the_published_example)
{
    CPIR_S3_PROFILE profile = {
        .values = {
            [CPIR_S3_ACCESS_KEY] = cpir_copy_string("AKIAIOSFODNN7EXAMPLE"),
            [CPIR_S3_SECRET_KEY] = cpir_copy_string("wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"),
        }};
    struct cpir_s3_message message = {
        .method = "GET",
        .url = "https://examplebucket.s3.amazonaws.com/?max-keys=2&prefix=J",
        .body_hash = cpir_hash(cpir_bytes_of_text("")),
        .region = "us-east-1",
        .time = 1369353600, /* 24 May 2013 */
    };
    struct cpir_s3_headers headers = cpir_s3_sign(&message, &profile);
    ck_assert_str_eq(strrchr(headers.lines[0], '=') + 1,
                     "34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7");
    cpir_s3_headers_free(&headers);
}
END_TEST

static const char *const urls[][2] = {
    {"s3://b", "https://b.s3.us-east-1.amazonaws.com"},
    {"s3://b/p?region=eu-west-1", "https://b.s3.eu-west-1.amazonaws.com"},
    {"s3://b?region=cn-north-1", "https://b.s3.cn-north-1.amazonaws.com.cn"},
    {"s3://b?region=eusc-de-east-1", "https://b.s3.eusc-de-east-1.amazonaws.eu"},
    {"s3://a.b?region=eusc-de-east-1", "https://s3.eusc-de-east-1.amazonaws.eu/a.b"},
    {"s3://b?region=us-gov-west-1", "https://b.s3.us-gov-west-1.amazonaws.com"},
    {"s3://b?region=us-iso-east-1", "https://b.s3.us-iso-east-1.c2s.ic.gov"},
    {"s3://b?region=us-isob-east-1", "https://b.s3.us-isob-east-1.sc2s.sgov.gov"},
    {"s3://b?region=eu-isoe-west-1", "https://b.s3.eu-isoe-west-1.cloud.adc-e.uk"},
    {"s3://b?region=us-isof-south-1", "https://b.s3.us-isof-south-1.csp.hci.ic.gov"},
    {"s3://a.b", "https://s3.us-east-1.amazonaws.com/a.b"},
    {"s3://b?addressing=path", "https://s3.us-east-1.amazonaws.com/b"},
    {"s3://b?endpoint=https%3A%2F%2FS3.example:443/gate/", "https://s3.example/gate/b"},
    {"s3://b?endpoint=http://s3.example:81&addressing=virtual", "http://b.s3.example:81"},
};

/* Parsing sends nothing. */
START_TEST(a_location_leads_to_its_url)
{
    clearenv();
    setenv("HOME", "/nonexistent", 1);
    struct cpir_bucket bucket;
    CPIR_S3_PROFILE profile = {0};
    struct cpir_error error = {""};
    ck_assert_msg(cpir_bucket_parse(urls[_i][0], &bucket, &profile, &error), "%s", error.text);
    struct cpir_url url = cpir_bucket_url(&bucket, &bucket.region);
    ck_assert_str_eq(url.text, urls[_i][1]);
    cpir_url_free(&url);
    cpir_bucket_free(&bucket);
}
END_TEST

START_TEST(a_server_cannot_name_a_host_as_its_region)
{
    struct cpir_region region;
    ck_assert(cpir_region_parse("ap-southeast-2", &region));
    ck_assert(!cpir_region_parse("x.example/", &region));
    ck_assert(!cpir_region_parse("x\r\nHeader: 1", &region));
    ck_assert(!cpir_region_parse("", &region));
}
END_TEST

#define PAGE(inside) "<ListBucketResult>" inside "</ListBucketResult>"
#define WHEN "<LastModified>2001-09-09T01:46:40.500Z</LastModified>"

START_TEST(a_page_gives_its_objects_and_the_next_token)
{
    const char *xml = PAGE("<NextContinuationToken>t+/=</NextContinuationToken>\n"
                           "<IsTruncated>true</IsTruncated>\n"
                           "<Contents><Key>a &amp; b</Key>" WHEN "<Size>5000000000</Size>"
                           "<Owner><Key>not this</Key></Owner></Contents>");
    CPIR_LISTING listing = {0};
    CPIR_FREED char *next = NULL;
    struct cpir_error error;
    ck_assert(cpir_s3_page_parse(cpir_bytes_of_text(xml), &listing, &next, &error));
    ck_assert_str_eq(next, "t+/=");
    ck_assert_uint_eq(listing.count, 1);
    ck_assert_str_eq(listing.objects[0].name, "a & b");
    ck_assert_uint_eq(listing.objects[0].size, 5000000000);
    ck_assert_double_eq(listing.objects[0].modified, 1000000000.5);
}
END_TEST

/* Taking any of these for a short listing would hide a lease or an object. */
static const char *const bad_pages[] = {
    "",
    "<html></html>",
    "<ListAllMyBucketsResult/>",
    "<ListBucketResult><Contents><Key>a</Key>",
    PAGE("<IsTruncated>true</IsTruncated>"),
    PAGE("<Contents><Key>a</Key><Size>1</Size></Contents>"),
    PAGE("<Contents><Key>a</Key>" WHEN "<Size>-1</Size></Contents>"),
};

START_TEST(an_unsound_page_is_refused)
{
    CPIR_LISTING listing = {0};
    char *next = NULL;
    struct cpir_error error;
    ck_assert(!cpir_s3_page_parse(cpir_bytes_of_text(bad_pages[_i]), &listing, &next, &error));
    ck_assert_ptr_null(next);
}
END_TEST

START_TEST(a_refusal_that_is_cut_short_keeps_its_code)
{
    struct cpir_s3_refusal refusal =
        cpir_s3_refusal_parse("<?xml version=\"1.0\"?>\n<Error><Code>SlowDown</Code><Message>Pl");
    ck_assert_str_eq(refusal.code, "SlowDown");
    ck_assert_str_eq(refusal.message, "");
}
END_TEST

SUITE(s3)
{
    tcase_add_test(tests, the_signature_is_that_of_the_published_example);
    tcase_add_loop_test(tests, a_location_leads_to_its_url, 0, CPIR_COUNT(urls));
    tcase_add_test(tests, a_server_cannot_name_a_host_as_its_region);
    tcase_add_test(tests, a_page_gives_its_objects_and_the_next_token);
    tcase_add_loop_test(tests, an_unsound_page_is_refused, 0, CPIR_COUNT(bad_pages));
    tcase_add_test(tests, a_refusal_that_is_cut_short_keeps_its_code);
}
