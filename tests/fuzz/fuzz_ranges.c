/* A byte that picks the file's size, and a Range header, which is also tried as each condition. */
#include "fuzz.h"
#include "gateway/conditions.h"
#include "gateway/ranges.h"

bool fuzz(struct cpir_bytes input)
{
    uint64_t size = UINT64_MAX >> 1 >> fuzz_take(&input) % 64, total = 0;
    CPIR_FREED char *header = fuzz_text(input);
    const struct cpir_validators validators = {{"\"tag\""}, 784111777};
    unsigned status = cpir_conditions_check(
        &(struct cpir_conditions){.if_unmodified_since = header, .if_none_match = header},
        &validators);
    EXPECT(status != 304 || header[0] == '*' || strstr(header, "\"tag\"") != NULL);
    EXPECT(!cpir_range_is_current(header, &validators) || header[0] != '\0');
    struct cpir_ranges ranges;
    if (!cpir_ranges_parse(header, size, &ranges))
        return false;
    EXPECT(ranges.count <= CPIR_MOST_RANGES);
    for (const struct cpir_range *range = ranges.all; range < ranges.all + ranges.count; range++) {
        EXPECT(range->size > 0 && range->start < size && range->size <= size - range->start);
        EXPECT((total += range->size) <= size);
    }
    return true;
}
