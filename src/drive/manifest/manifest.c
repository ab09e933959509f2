#include "drive/manifest/manifest.h"

#include <stdlib.h>

#include "drive/keys/keys.h"

static const char *const layout_names[] = {"packed", "files"};

struct cpir_features cpir_features_of(const struct cpir_manifest *manifest)
{
    struct cpir_features has = cpir_format_features(manifest->format);
    if (manifest->layout == CPIR_LAYOUT_FILES) {
        has.page_per_file = true;
        has.compression = has.sections = has.shared_contents = has.removed_contents = has.lists =
            false;
    }
    return has;
}

void cpir_manifest_free(struct cpir_manifest *manifest)
{
    for (size_t i = 0; i < manifest->segment_count; i++)
        free(manifest->segments[i].share_hashes);
    free(manifest->segments);
    cpir_key_history_free(&manifest->key_history);
    cpir_buffer_free(&manifest->moves);
    cpir_buffer_free(&manifest->carried);
    *manifest = (struct cpir_manifest){0};
}

uint64_t cpir_key_retired_at(const struct cpir_manifest *manifest, const struct cpir_256 *read_key)
{
    struct cpir_256 hash = cpir_token_hash(cpir_token(read_key, &manifest->public_key, 0).text);
    return cpir_256_equal(&hash, &manifest->token_hashes[0])
               ? 0
               : cpir_token_retired_at(&manifest->key_history, 0, &hash);
}

bool cpir_manifest_check_key(const struct cpir_manifest *manifest, const struct cpir_256 *read_key,
                             struct cpir_error *error)
{
    return cpir_key_retired_at(manifest, read_key) == 0 || CPIR_FAIL(error, CPIR_KEY_RETIRED);
}

const char *cpir_layout_name(enum cpir_layout layout)
{
    return layout_names[layout];
}

bool cpir_layout_parse(const char *name, enum cpir_layout *layout, struct cpir_error *error)
{
    for (size_t i = 0; i < CPIR_COUNT(layout_names); i++) {
        if (strcmp(name, layout_names[i]) == 0) {
            *layout = (enum cpir_layout)i;
            return true;
        }
    }
    return CPIR_FAIL(error, "the layout '%s' is neither 'packed' nor 'files'", name);
}

bool cpir_manifest_add(struct cpir_manifest *manifest, const struct cpir_256 *salt,
                       uint64_t page_count, const struct cpir_256 share_hashes[],
                       struct cpir_error *error)
{
    if (page_count < 1 || page_count > CPIR_MAX_PAGES - manifest->page_count)
        return CPIR_FAIL(error, "a segment needs at least one page, and a drive holds at most %u",
                         CPIR_MAX_PAGES);
    manifest->segments = cpir_grow(manifest->segments, &manifest->segment_capacity,
                                   manifest->segment_count + 1, sizeof *manifest->segments);
    struct cpir_segment *segment = &manifest->segments[manifest->segment_count++];
    *segment = (struct cpir_segment){
        .salt = *salt,
        .first_page = manifest->page_count,
        .page_count = (uint32_t)page_count,
        .share_hashes = cpir_alloc(manifest->code.n, sizeof *share_hashes),
    };
    memcpy(segment->share_hashes, share_hashes, manifest->code.n * sizeof *share_hashes);
    manifest->page_count += segment->page_count;
    return true;
}

const struct cpir_segment *cpir_segment_of(const struct cpir_manifest *manifest, uint32_t page)
{
    size_t low = 0;
    size_t high = manifest->segment_count;
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        if (manifest->segments[middle].first_page <= page)
            low = middle;
        else
            high = middle;
    }
    return &manifest->segments[low];
}

const struct cpir_segment *cpir_segment_named(const struct cpir_manifest *manifest,
                                              const struct cpir_256 *salt, size_t hint)
{
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment =
            &manifest->segments[(hint + i) % manifest->segment_count];
        if (cpir_256_equal(&segment->salt, salt))
            return segment;
    }
    return NULL;
}

static void add_part(struct cpir_object parts[], size_t *count, const struct cpir_object *part)
{
    for (size_t i = 0; i < *count; i++)
        if (cpir_256_equal(&parts[i].hash, &part->hash))
            return;
    if (part->size > 0)
        parts[(*count)++] = *part;
}

size_t cpir_manifest_parts(const struct cpir_manifest *manifest, bool with_notes,
                           struct cpir_object parts[CPIR_MOST_PARTS])
{
    size_t count = 0;
    add_part(parts, &count, &manifest->catalog);
    for (size_t i = 0; i < (with_notes ? CPIR_DOCUMENTS : CPIR_NOTES); i++) {
        const struct cpir_document *document = &manifest->documents[i];
        add_part(parts, &count, &document->base.object);
        add_part(parts, &count, &document->patch.object);
        for (size_t j = 0; j < document->step_count; j++)
            add_part(parts, &count, &document->steps[j].object);
    }
    return count;
}

static bool load_segments(const struct cpir_part_store *store, const struct cpir_manifest *older,
                          struct cpir_manifest *manifest, struct cpir_error *error)
{
    const struct cpir_document *list = &manifest->documents[CPIR_SEGMENT_LIST];
    const struct cpir_256 *secret = &manifest->public_key;
    if (list->base.object.size == 0)
        return true;
    CPIR_BUFFER json = {0};
    bool follows =
        older != NULL && cpir_document_has_steps(list, older->generation, manifest->generation);
    return (follows
                ? cpir_segments_encode(older, &json, error) &&
                      cpir_document_follow(list, secret, store,
                                           manifest->generation - older->generation, &json, error)
                : cpir_document_read(list, secret, store, &json, error)) &&
           cpir_segments_decode(cpir_bytes_of(json), manifest, error);
}

bool cpir_manifest_open(struct cpir_bytes json, const struct cpir_generation_ref *generation,
                        const struct cpir_256 *public_key, const struct cpir_part_store *store,
                        const struct cpir_manifest *older, struct cpir_manifest *manifest,
                        struct cpir_error *error)
{
    if (!cpir_manifest_decode(json, manifest, error))
        return false;
    if (manifest->generation != generation->number ||
        !cpir_256_equal(&manifest->public_key, public_key))
        return CPIR_FAIL(error,
                         "the manifest is not of the drive and generation that its head says");
    return load_segments(store, older, manifest, error);
}
