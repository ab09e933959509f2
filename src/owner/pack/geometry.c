#include "owner/pack/geometry.h"

#include "base/units.h"
#include "pir/banawan_ulukus.h"

#define USUAL_SHARE (16 * CPIR_KIB)
#define USUAL_MOST_PAGES ((uint64_t)1 << 18)       /* a query has a few bits for each */
#define MOST_PAGES_IN_SECTIONS ((uint64_t)1 << 21) /* where a query covers only some */
#define USUAL_LARGEST_PAGE (4 * CPIR_MIB)

static uint64_t packed_share_size(const struct cpir_manifest *manifest, uint64_t bytes)
{
    uint64_t most_pages =
        cpir_features_of(manifest).sections ? MOST_PAGES_IN_SECTIONS : USUAL_MOST_PAGES;
    uint64_t size = USUAL_SHARE, k = manifest->code.k;
    while (bytes / (size * k) > most_pages && 2 * size * k <= USUAL_LARGEST_PAGE)
        size *= 2;
    return size;
}

bool cpir_has_usual_shares(const struct cpir_manifest *manifest, uint64_t bytes)
{
    return packed_share_size(manifest, bytes) == USUAL_SHARE;
}

bool cpir_choose_share_size(struct cpir_manifest *manifest, struct cpir_tree_size tree,
                            struct cpir_error *error)
{
    unsigned n = manifest->code.n, k = manifest->code.k;
    /* A share that divides evenly into rows needs no fill, which would lower the rate. */
    uint64_t rows = (n - k) / cpir_gcd(n, k);
    uint64_t size = 0;
    if (!cpir_features_of(manifest).page_per_file) {
        size = cpir_round_up(packed_share_size(manifest, tree.bytes), rows * CPIR_CACHE_LINE);
    } else {
        uint64_t paper_rows = 0;
        if (tree.files > 0 && cpir_banawan_ulukus_rows(n, tree.files, &paper_rows, error))
            rows = paper_rows;
        size = cpir_round_up(cpir_max(cpir_divide_up(tree.largest, k), 1), rows);
    }
    if (size * k > CPIR_MAX_PAGE_SIZE) {
        cpir_error_set(error, "a file of %s is too large for --layout files, whose pages hold %s",
                       cpir_size_text(tree.largest).text, cpir_size_text(CPIR_MAX_PAGE_SIZE).text);
        cpir_error_add_line(error, "Use --layout packed, and mount with -o pad=max to hide sizes.");
        return false;
    }
    manifest->share_size = (uint32_t)size;
    return true;
}
