/* A reply from S3, read both as a refusal and as a page of a listing. */
#include "fuzz.h"
#include "store/s3_xml.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_FREED char *text = fuzz_text(input);
    struct cpir_s3_refusal refusal = cpir_s3_refusal_parse(text);
    EXPECT(memchr(refusal.code, 0, sizeof refusal.code) != NULL);
    EXPECT(memchr(refusal.message, 0, sizeof refusal.message) != NULL);
    EXPECT(memchr(refusal.region, 0, sizeof refusal.region) != NULL);

    CPIR_LISTING listing = {0};
    CPIR_FREED char *next = NULL;
    struct cpir_error error;
    bool is_page = cpir_s3_page_parse(input, &listing, &next, &error);
    EXPECT(is_page ? cpir_s3_xml_is_whole(input) : next == NULL);
    return is_page || refusal.code[0] != '\0';
}
