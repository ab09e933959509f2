/* The catalog's column of lists, for a small tree. The same bytes are also tried as its settings,
 * and as the references in the owner's notes. */
#include "fuzz.h"
#include "owner/lists/known_references.h"
#include "small_tree.h"

static bool take(struct cpir_bytes bytes, struct cpir_catalog *catalog)
{
    bool ok = true;
    cpir_lists_take(&(struct cpir_cursor){bytes, &ok}, catalog);
    return ok;
}

bool fuzz(struct cpir_bytes input)
{
    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = fuzz_small_tree();
    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog again = fuzz_small_tree();
    catalog.settings = cpir_copy_bytes(input);
    EXPECT(cpir_least_batch(&catalog) <= CPIR_MAX_LEAST_BATCH);
    catalog.references = cpir_copy_bytes(input);
    CPIR_KNOWN_REFERENCES known = cpir_known_references_load(&catalog);
    cpir_known_references_save(&known, true, &catalog);
    if (!take(input, &catalog))
        return false;

    struct cpir_column column = {0};
    cpir_lists_put(&catalog, &column);
    EXPECT(take((struct cpir_bytes){column.data, column.size}, &again));
    free(column.data);
    for (uint32_t id = 0; id < catalog.node_count; id++) {
        CPIR_LIST list = cpir_list_of(&catalog, id);
        CPIR_LIST same = cpir_list_of(&again, id);
        EXPECT(list.count <= 3 && list.count == same.count);
        for (size_t i = 0; i < list.count; i++)
            EXPECT(list.nodes[0] == id && S_ISREG(catalog.nodes[list.nodes[i]].mode) &&
                   list.nodes[i] == same.nodes[i]);
    }
    return true;
}
