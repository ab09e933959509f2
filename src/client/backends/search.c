#include "client/backends/search.h"

#include "base/arith.h"

#define GOLDEN_SECTION 0.618

static uint64_t binomial(unsigned n, unsigned k)
{
    uint64_t value = 1;
    for (unsigned i = 0; i < k && value > 0; i++)
        value = value * (n - i) / (i + 1);
    return value;
}

/* `set` without the `rank`-th of its subsets that have `count` members. */
static cpir_backend_set leave_out(cpir_backend_set set, unsigned count, uint64_t rank)
{
    for (cpir_backend_set rest = set; count > 0; rest &= rest - 1) {
        uint64_t with_lowest = binomial(cpir_set_size(rest) - 1, count - 1);
        if (rank < with_lowest) {
            set &= ~(rest & -rest);
            count--;
        } else {
            rank -= with_lowest;
        }
    }
    return set;
}

/* Neighbouring ranks keep nearly the same backends, and so the same liars. This reaches every rank
 * once, in long strides. */
static uint64_t scatter(uint64_t index, uint64_t total)
{
    if (total <= 1)
        return 0;
    uint64_t stride = (uint64_t)((double)total * GOLDEN_SECTION);
    while (cpir_gcd(stride, total) != 1)
        stride++;
    return index * stride % total;
}

static unsigned spare_count(const struct cpir_search *search)
{
    return cpir_set_size(search->suspects) - search->needed;
}

/* Step 0 leaves nobody out. */
static cpir_backend_set current_choice(const struct cpir_search *search)
{
    unsigned size = cpir_set_size(search->suspects), spare = spare_count(search);
    if (search->step == 0)
        return search->suspects;
    if (search->step <= size)
        return leave_out(search->suspects, 1, search->step - 1);
    return leave_out(search->suspects, spare,
                     scatter(search->step - size - 1, binomial(size, spare)));
}

cpir_backend_set cpir_search_choose(struct cpir_search *search, cpir_backend_set usable)
{
    if (usable != search->suspects) {
        /* If a suspect is gone, another retrieval may have just found it out. */
        bool holds_liar = search->refuted != 0 && (search->refuted & ~usable) == 0;
        search->suspects = usable;
        search->step = holds_liar && spare_count(search) > 0;
    }
    return current_choice(search);
}

bool cpir_search_refute(struct cpir_search *search)
{
    unsigned size = cpir_set_size(search->suspects), spare = spare_count(search);
    uint64_t last = (spare > 0 ? size : 0) + (spare > 1 ? binomial(size, spare) : 0);
    search->refuted = current_choice(search);
    if (search->step++ < last)
        return false;
    search->step = spare > 0;
    return true;
}
