/* A byte that picks the file's size, and a Range header, which is also tried as each condition. */
#include "fuzz.h"
#include "gateway/conditions.h"
#include "gateway/ranges.h"

bool fuzz(struct cpir_bytes input)
{
    uint64_t size = UINT64_MAX >> 1 >> fuzz_take(&input) % 64, total = 0;
    CPIR_FREED char *header = fuzz_text(input);
    const struct cpir_validators validators = {{"\"tag\""}, 784111777};
    struct cpir_condition_result result = cpir_conditions_check(
        &(struct cpir_conditions){NULL, header, header, header, header}, &validators);
    EXPECT(result.status != 304 || strchr(header, '*') != NULL ||
           strstr(header, "\"tag\"") != NULL);
    EXPECT(!result.allows_range || strcmp(header, "\"tag\"") == 0);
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
