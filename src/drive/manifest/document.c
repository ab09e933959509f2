#include "drive/manifest/document.h"

#include <zstd.h>

#include "base/units.h"

#define SMALL_DOCUMENT (2 * CPIR_MIB)
#define LEVEL_IF_SMALL 12
#define LEVEL_IF_LARGE 5
#define SMALLEST_WINDOW_LOG 10
#define LARGEST_WINDOW_LOG 31

/* A new reader downloads the patch on top of the base, and every publish uploads it. */
#define BASE_PER_PATCH 8

/* Its own inverse. */
static struct cpir_256 wrap(struct cpir_256 key, const struct cpir_256 *secret,
                            const struct cpir_object *object)
{
    struct cpir_256 mask = cpir_derive(secret, &object->hash, "cpirfs 2 part");
    for (size_t i = 0; i < sizeof key.bytes; i++)
        key.bytes[i] ^= mask.bytes[i];
    return key;
}

static bool decompress(struct cpir_bytes frame, struct cpir_bytes before, struct cpir_buffer *after,
                       struct cpir_error *error)
{
    unsigned long long size = ZSTD_getFrameContentSize(frame.data, frame.size);
    if (size > CPIR_MAX_DOCUMENT_SIZE)
        return CPIR_FAIL(error, "its size is unknown or too large");
    if (!cpir_buffer_alloc(after, size, error))
        return false;
    ZSTD_DCtx *context = ZSTD_createDCtx();
    bool ok = context != NULL &&
              !ZSTD_isError(ZSTD_DCtx_refPrefix(context, before.data, before.size)) &&
              ZSTD_decompressDCtx(context, after->data, size, frame.data, frame.size) == size;
    ZSTD_freeDCtx(context);
    return ok || CPIR_FAIL(error, "it does not decompress");
}

/* Opens a part in place, and replaces `plain`, which is empty for a base, by what it leads to. */
static bool apply(const struct cpir_part *part, const struct cpir_256 *secret,
                  struct cpir_buffer sealed, struct cpir_buffer *plain, struct cpir_error *error)
{
    struct cpir_256 key = wrap(part->wrapped_key, secret, &part->object);
    if (sealed.size < CPIR_SEAL_TAG_SIZE ||
        !cpir_unseal(&key, sealed.data, sealed.size - CPIR_SEAL_TAG_SIZE))
        return CPIR_FAIL(error, "the read key does not open the catalog");
    struct cpir_bytes frame = {sealed.data, sealed.size - CPIR_SEAL_TAG_SIZE};
    CPIR_BUFFER before = *plain;
    *plain = (struct cpir_buffer){0};
    return decompress(frame, cpir_bytes_of(before), plain, error) ||
           CPIR_FAIL_IN(error, "%s", cpir_catalog_name(&part->object.hash).text);
}

static bool take_part(const struct cpir_part *part, const struct cpir_256 *secret,
                      const struct cpir_part_store *store, struct cpir_buffer *plain,
                      struct cpir_error *error)
{
    CPIR_BUFFER sealed = {0};
    return part->object.size == 0 || (store->get(store->context, &part->object, &sealed, error) &&
                                      apply(part, secret, sealed, plain, error));
}

bool cpir_document_read(const struct cpir_document *document, const struct cpir_256 *secret,
                        const struct cpir_part_store *store, struct cpir_buffer *plain,
                        struct cpir_error *error)
{
    *plain = (struct cpir_buffer){0};
    return take_part(&document->base, secret, store, plain, error) &&
           take_part(&document->patch, secret, store, plain, error) &&
           (cpir_has_hash(cpir_bytes_of(*plain), &document->hash) ||
            CPIR_FAIL(error, "the catalog's parts do not add up to what the manifest records"));
}

bool cpir_document_follow(const struct cpir_document *document, const struct cpir_256 *secret,
                          const struct cpir_part_store *store, uint64_t steps,
                          struct cpir_buffer *plain, struct cpir_error *error)
{
    bool ok = true;
    for (uint64_t i = document->step_count - steps; ok && i < document->step_count; i++)
        ok = take_part(&document->steps[i], secret, store, plain, error);
    if (ok && cpir_has_hash(cpir_bytes_of(*plain), &document->hash))
        return true;
    cpir_buffer_free(plain);
    return cpir_document_read(document, secret, store, plain, error);
}

/* A part that is not stored yet. */
struct draft {
    struct cpir_part part;
    struct cpir_buffer sealed;
};

static void draft_free(struct draft *draft)
{
    cpir_buffer_free(&draft->sealed);
}

static size_t compress(struct cpir_bytes before, struct cpir_bytes after, uint8_t *out, size_t room)
{
    ZSTD_CCtx *context = ZSTD_createCCtx();
    if (context == NULL)
        return (size_t)-1;
    ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel,
                           after.size <= SMALL_DOCUMENT ? LEVEL_IF_SMALL : LEVEL_IF_LARGE);
    if (before.size > 0) {
        int window_log = SMALLEST_WINDOW_LOG;
        while (window_log < LARGEST_WINDOW_LOG && (before.size + after.size) >> window_log > 0)
            window_log++;
        ZSTD_CCtx_setParameter(context, ZSTD_c_windowLog, window_log);
        ZSTD_CCtx_setParameter(context, ZSTD_c_enableLongDistanceMatching, 1);
        ZSTD_CCtx_refPrefix(context, before.data, before.size);
    }
    size_t size = ZSTD_compress2(context, out, room, after.data, after.size);
    ZSTD_freeCCtx(context);
    return size;
}

struct writing {
    const struct cpir_256 *secret;
    const struct cpir_part_store *store;
    struct cpir_bytes plain;
};

static bool make_draft(const struct writing *writing, struct cpir_buffer before,
                       struct draft *draft, struct cpir_error *error)
{
    size_t room = ZSTD_compressBound(writing->plain.size);
    struct cpir_buffer *sealed = &draft->sealed;
    if (!cpir_buffer_alloc(sealed, room + CPIR_SEAL_TAG_SIZE, error))
        return false;
    size_t size = compress(cpir_bytes_of(before), writing->plain, sealed->data, room);
    if (ZSTD_isError(size))
        return CPIR_FAIL(error, "cannot compress the catalog: %s", ZSTD_getErrorName(size));
    struct cpir_256 key = cpir_256_random();
    cpir_seal(&key, sealed->data, size);
    sealed->size = size + CPIR_SEAL_TAG_SIZE;
    draft->part.object = cpir_object_of(cpir_bytes_of(*sealed));
    draft->part.wrapped_key = wrap(key, writing->secret, &draft->part.object);
    return true;
}

static bool put_draft(const struct writing *writing, const struct draft *draft,
                      struct cpir_error *error)
{
    return writing->store->put(writing->store->context, &draft->part.object,
                               cpir_bytes_of(draft->sealed), error);
}

/* Keeps the newest steps, as many as cost less than half of the base. False if not even `step`. */
static bool add_step(struct cpir_document *document, const struct cpir_part *step)
{
    uint64_t room = document->base.object.size / 2, bytes = step->object.size;
    unsigned kept = 0, count = document->step_count;
    document->step_count = 0;
    if (bytes == 0 || bytes > room)
        return false;
    while (kept < count && kept + 1 < CPIR_MOST_STEPS &&
           (bytes += document->steps[count - 1 - kept].object.size) <= room)
        kept++;
    memmove(document->steps, document->steps + count - kept, kept * sizeof *step);
    document->steps[kept] = *step;
    document->step_count = kept + 1;
    return true;
}

/* The patch from the old base, and the step from the generation before unless that is the same. */
static bool make_differences(const struct writing *writing, const struct cpir_document *old,
                             struct cpir_document_style style, struct draft *patch,
                             struct draft *step, struct cpir_error *error)
{
    CPIR_BUFFER before = {0};
    if (old->base.object.size == 0 || (style.afresh && !style.has_followers))
        return true;
    if (!take_part(&old->base, writing->secret, writing->store, &before, error) ||
        (!style.afresh && !make_draft(writing, before, patch, error)))
        return false;
    if (!style.has_followers || (!style.afresh && old->patch.object.size == 0))
        return true;
    return take_part(&old->patch, writing->secret, writing->store, &before, error) &&
           make_draft(writing, before, step, error);
}

bool cpir_document_write(struct cpir_document *document, const struct cpir_256 *secret,
                         const struct cpir_part_store *store, struct cpir_document_style style,
                         struct cpir_bytes plain, struct cpir_error *error)
{
    if (plain.size > CPIR_MAX_DOCUMENT_SIZE)
        return CPIR_FAIL(error, "too many files: the catalog would be larger than %s",
                         cpir_size_text(CPIR_MAX_DOCUMENT_SIZE).text);
    const struct writing writing = {secret, store, plain};
    CPIR_SCOPED(draft_free) struct draft patch = {0};
    CPIR_SCOPED(draft_free) struct draft step = {0};
    CPIR_SCOPED(draft_free) struct draft base = {0};
    if (!make_differences(&writing, document, style, &patch, &step, error))
        return false;

    bool keeps_base =
        patch.sealed.size > 0 && patch.sealed.size <= document->base.object.size / BASE_PER_PATCH;
    if (!keeps_base && !make_draft(&writing, (struct cpir_buffer){0}, &base, error))
        return false;
    document->hash = cpir_hash(plain);
    document->base = keeps_base ? document->base : base.part;
    document->patch = keeps_base ? patch.part : (struct cpir_part){0};
    if (style.afresh)
        document->step_count = 0;
    const struct draft *stored = keeps_base ? &patch : &base;
    const struct draft *last = step.sealed.size > 0 ? &step : &patch;
    bool has_step = style.has_followers && add_step(document, &last->part);
    return put_draft(&writing, stored, error) &&
           (!has_step || last == stored || put_draft(&writing, last, error));
}

static void rekey_part(struct cpir_part *part, const struct cpir_256 *old_secret,
                       const struct cpir_256 *new_secret)
{
    part->wrapped_key =
        wrap(wrap(part->wrapped_key, old_secret, &part->object), new_secret, &part->object);
}

void cpir_document_rekey(struct cpir_document *document, const struct cpir_256 *old_secret,
                         const struct cpir_256 *new_secret)
{
    rekey_part(&document->base, old_secret, new_secret);
    rekey_part(&document->patch, old_secret, new_secret);
    for (unsigned i = 0; i < document->step_count; i++)
        rekey_part(&document->steps[i], old_secret, new_secret);
}
