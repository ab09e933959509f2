#include "owner/source/source_pages.h"

#include "drive/keys/keys.h"
#include "owner/lists/known_references.h"
#include "owner/lists/web_files.h"

struct reading {
    const struct cpir_catalog *catalog;
    struct cpir_known_references *known;
    uint8_t *markups; /* that are still to be parsed */
    struct cpir_256 digest_key;
};

/* It goes by the digest of what was read, so a file that changes meanwhile misleads nobody. */
static bool read_source_file(void *context, struct cpir_source_file *file, struct cpir_error *error)
{
    (void)error;
    struct reading *reading = context;
    uint32_t node = (uint32_t)(file->node - reading->catalog->nodes);
    if (reading->markups[node] == 0)
        return true;
    uint64_t size = file->node->size;
    CPIR_FREED uint8_t *content = cpir_alloc(size + 1, 1);
    struct cpir_digest chain = {0};
    for (uint64_t i = 0; i * CPIR_FRAME_SIZE < size; i++) {
        uint8_t *room = content + i * CPIR_FRAME_SIZE;
        struct cpir_bytes frame = {room, cpir_frame_size(size, i)};
        if (cpir_source_read(file, i, room, frame.size) != (ssize_t)frame.size)
            return true; /* packing it will say why */
        struct cpir_256 hash = cpir_hash(frame);
        if (!cpir_is_zero(frame))
            cpir_digest_add(&chain, i, &hash);
    }
    struct cpir_256 digest = cpir_digest_end(chain, &reading->digest_key, size);
    cpir_known_references_learn(reading->known, reading->markups[node], &digest,
                                (struct cpir_bytes){content, size});
    reading->markups[node] = 0;
    return true;
}

bool cpir_read_source_pages(struct cpir_source *source, const struct cpir_256 *signing_key,
                            struct cpir_error *error)
{
    struct cpir_catalog *catalog = &source->catalog;
    if (!cpir_has_web_pages(catalog))
        return true;
    CPIR_KNOWN_REFERENCES known = cpir_known_references_load(catalog);
    CPIR_FREED uint8_t *markups = cpir_markups_of_nodes(catalog);
    struct reading reading = {catalog, &known, markups, cpir_digest_key(signing_key)};
    bool ok = cpir_source_visit(source, read_source_file, NULL, &reading, error);
    cpir_known_references_save(&known, true, catalog);
    explicit_bzero(&reading, sizeof reading);
    return ok;
}
