#include "coded_pages.h"

#include <liberasurecode/erasurecode.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "dice.h"
#include "suite.h"

struct cpir_code code_make(unsigned n, unsigned k)
{
    struct cpir_code code;
    struct cpir_error error;
    REQUIRE(cpir_code_create(n, k, &code, &error), "%s", error.text);
    return code;
}

static void encode_page(struct coded_pages *coded, int descriptor, uint32_t page)
{
    char **parts = NULL, **parities = NULL;
    uint64_t size = 0;
    int result = liberasurecode_encode(descriptor, (const char *)coded->pages[page],
                                       coded->page_size, &parts, &parities, &size);
    REQUIRE(result == 0 && size == sizeof(fragment_header_t) + coded->share_size, "cannot encode");
    for (unsigned i = 0; i < coded->code.n; i++) {
        const char *fragment = i < coded->code.k ? parts[i] : parities[i - coded->code.k];
        if (page == 0)
            coded->shares[i] = cpir_alloc(coded->count, sizeof(uint8_t *));
        coded->shares[i][page] = cpir_alloc(coded->share_size, 1);
        memcpy(coded->shares[i][page], fragment + sizeof(fragment_header_t), coded->share_size);
    }
    liberasurecode_encode_cleanup(descriptor, parts, parities);
}

struct coded_pages coded_pages_make(unsigned n, unsigned k, uint32_t count, uint32_t share_size)
{
    struct ec_args arguments = {.k = (int)k, .m = (int)(n - k), .w = 8, .ct = CHKSUM_NONE};
    int descriptor = liberasurecode_instance_create(EC_BACKEND_ISA_L_RS_CAUCHY, &arguments);
    REQUIRE(descriptor > 0, "liberasurecode has no (%u,%u) code", n, k);
    struct coded_pages coded = {
        .code = code_make(n, k),
        .count = count,
        .share_size = share_size,
        .page_size = (size_t)k * share_size,
        .pages = cpir_alloc(count, sizeof(uint8_t *)),
    };
    for (uint32_t page = 0; page < count; page++) {
        coded.pages[page] = cpir_alloc(coded.page_size, 1);
        seeded_fill(coded.pages[page], coded.page_size);
        encode_page(&coded, descriptor, page);
    }
    liberasurecode_instance_destroy(descriptor);
    return coded;
}

static void free_each(uint8_t **items, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        free(items[i]);
    free(items);
}

void coded_pages_free(struct coded_pages *coded)
{
    free_each(coded->pages, coded->count);
    for (unsigned i = 0; i < coded->code.n; i++)
        free_each(coded->shares[i], coded->count);
}
