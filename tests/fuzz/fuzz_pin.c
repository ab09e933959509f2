/* A pin under cache_dir, once it has been unsealed. */
#include "client/disk/pins.h"
#include "fuzz.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_SCOPED(cpir_pin_free) struct cpir_pin pin = {0};
    if (!cpir_pin_decode(input, &pin))
        return false;
    EXPECT(strlen(pin.path) + 1 + pin.pages.count * sizeof *pin.pages.names == input.size);
    cpir_name_set_sort(&pin.pages);
    for (size_t at = strlen(pin.path) + 1; at < input.size; at += sizeof *pin.pages.names)
        EXPECT(cpir_name_set_has(&pin.pages, (const struct cpir_disk_name *)(input.data + at)));
    return true;
}
