/* Works out all N shares of a segment from K of them, page by page, and compares their hashes with
 * the manifest's. So it can tell a server that sends other bytes from an owner who signed shares
 * that do not fit together. Only check.c uses this. */
#pragma once

#include "code/recoder.h"
#include "drive/manifest/manifest.h"

/* In the sets, bit i stands for share i. */
struct cpir_codeword {
    const struct cpir_manifest *manifest;
    struct cpir_buffer shares; /* of the last page, all N; the first K are the encrypted page */
    struct cpir_recoder recoder;
    uint32_t basis; /* the K that the others come from */

    uint32_t used;      /* in the basis of any page of this segment */
    uint32_t differing; /* that were given, and were not what the basis implies */
    bool page_differs;  /* whether any did in the last page */
    struct cpir_hasher hashers[CPIR_MAX_SHARES];
};

CPIR_MUST_CHECK bool cpir_codeword_init(struct cpir_codeword *codeword,
                                        const struct cpir_manifest *manifest,
                                        struct cpir_error *error);
void cpir_codeword_free(struct cpir_codeword *codeword);

/* Takes one page's shares, with NULL for those that are missing. False if there are too few. */
CPIR_MUST_CHECK bool cpir_codeword_add(struct cpir_codeword *codeword,
                                       const uint8_t *const given[]);

struct cpir_verdict {
    bool decided;     /* the pages came from shares that the manifest names */
    uint32_t misfits; /* if so: the manifest names other bytes than those imply */
    uint32_t wrong;   /* they are proved to have come other than the manifest says */
};

/* After a segment's last page. */
struct cpir_verdict cpir_codeword_judge(struct cpir_codeword *codeword,
                                        const struct cpir_segment *segment);

/* Before a segment's first page. */
void cpir_codeword_restart(struct cpir_codeword *codeword);
