/* Checks what only a drive's owner can get wrong. A reader who meets such a fault retries or stops,
 * which tells every backend what was read.
 *
 * A generation is sound if its code is the usual one, all N shares that the manifest names form a
 * codeword, every page has the hash that the catalog gives, and every compressed file decodes.
 * Pages pass through one at a time. For one thread. */
#pragma once

#include "check/digests.h"

#define CPIR_MOST_FINDINGS 100 /* that are listed, of faults and of files; all are counted */

enum cpir_finding_kind {
    CPIR_ODD_CODE,
    CPIR_NO_CODEWORD,
    CPIR_WRONG_PAGE,
    CPIR_BAD_FRAME,
};

struct cpir_finding {
    enum cpir_finding_kind kind;
    char *text;
};

/* Starts as zeros. */
struct cpir_findings {
    uint64_t segments_checked, pages_checked, files_decoded;
    uint64_t segments_known; /* from an earlier check */
    uint64_t segments_unchecked;
    uint64_t wrong_shares[CPIR_MAX_SHARES]; /* segments that came other than the manifest says */

    uint64_t fault_count;
    struct cpir_finding faults[CPIR_MOST_FINDINGS];
    uint64_t affected_count; /* paths whose readers could meet a fault */
    char *affected[CPIR_MOST_FINDINGS];
    uint64_t unchecked_count; /* paths with bytes that were not checked */
    char *unchecked[CPIR_MOST_FINDINGS];
};

void cpir_findings_free(struct cpir_findings *findings);
const char *cpir_finding_name(enum cpir_finding_kind kind);

struct cpir_check;

/* What is in `known`, which may be NULL, is not checked again. The rest must outlive the check. */
struct cpir_check *cpir_check_start(const struct cpir_manifest *manifest,
                                    const struct cpir_catalog *catalog,
                                    const struct cpir_digests *known,
                                    struct cpir_findings *findings, struct cpir_error *error);

bool cpir_check_wants(const struct cpir_check *check, const struct cpir_segment *segment);

/* Takes `count` pages of one wanted segment. Calls must come in the order of pages. `shares` has
 * for each share number those pages' shares, joined, or NULL. A segment stays unchecked if any of
 * its pages does not come with K shares. */
void cpir_check_pages(struct cpir_check *check, uint32_t first, uint32_t count,
                      const uint8_t *const shares[]);

/* Completes the findings and frees `check`. Unless `digests` is NULL, it gets those of the whole
 * generation, which are worth keeping only if nothing was faulty or unchecked. */
void cpir_check_end(struct cpir_check *check, struct cpir_digests *digests);
