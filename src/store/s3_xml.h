/* The two XML documents that S3 sends us: refusals and pages of a listing. */
#pragma once

#include "store/store.h"

/* Each part is empty if the reply lacks it. The other parts of a refusal can quote our headers. */
struct cpir_s3_refusal {
    char code[64];
    char message[256];
    char region[64];
};

/* Takes what it can from a document that may be cut short, or be no XML at all. */
struct cpir_s3_refusal cpir_s3_refusal_parse(const char *text);

/* Whether the reply is one well-formed document. */
bool cpir_s3_xml_is_whole(struct cpir_bytes reply);

/* Adds the objects of a ListObjectsV2 reply to `listing`, with their keys for names. `*next` is the
 * token of the next page, for free(); NULL after the last page or a failure. */
CPIR_MUST_CHECK bool cpir_s3_page_parse(struct cpir_bytes reply, struct cpir_listing *listing,
                                        char **next, struct cpir_error *error);
