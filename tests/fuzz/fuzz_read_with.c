/* A file for --read-with, which is saved with a small tree and recalled. */
#include "fuzz.h"
#include "owner/lists/read_with.h"
#include "small_tree.h"

static void check(void *context, uint32_t node, uint32_t member)
{
    const struct cpir_catalog *catalog = context;
    EXPECT(S_ISREG(catalog->nodes[node].mode) && S_ISREG(catalog->nodes[member].mode));
}

bool fuzz(struct cpir_bytes input)
{
    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = fuzz_small_tree();
    json_auto_t *lists = NULL;
    struct cpir_error error;
    if (!cpir_read_with_load(&lists, fuzz_file("", input), &error) ||
        !cpir_read_with_save(&catalog, lists, false, &error))
        return false;
    cpir_each_read_with(&catalog, check, &catalog);
    return true;
}
