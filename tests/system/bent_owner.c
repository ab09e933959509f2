/* Makes cpirfs an owner who marks a file, in the way that the variable BEND names. All that it
 * publishes is signed, and every object has the hash that leads to it. */
#include <stdatomic.h>
#include <stdlib.h>

#include "code/recoder.h"
#include "drive/catalog/format2.h"
#include "owner/pack/compress.h"

static bool bends(const char *way)
{
    const char *chosen = getenv("BEND");
    return chosen != NULL && strcmp(chosen, way) == 0;
}

/* The marked file is the one with the sticky bit. */
static void bend_catalog(const struct cpir_catalog *catalog)
{
    for (const struct cpir_node *node = catalog->nodes; node < catalog->nodes + catalog->node_count;
         node++) {
        if (!S_ISREG(node->mode) || (node->mode & S_ISVTX) == 0)
            continue;
        if (bends("page"))
            catalog->page_hashes[node->file.first_page + 1] = (struct cpir_256){{1}};
        if (bends("frame"))
            catalog->frames[node->file.first_frame].end--;
    }
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
__typeof__(cpir_format1_seal_catalog) __real_cpir_format1_seal_catalog,
    __wrap_cpir_format1_seal_catalog;
__typeof__(cpir_format2_encode_catalog) __real_cpir_format2_encode_catalog,
    __wrap_cpir_format2_encode_catalog;
__typeof__(cpir_recode) __real_cpir_recode, __wrap_cpir_recode;
__typeof__(cpir_code_create) __real_cpir_code_create, __wrap_cpir_code_create;
__typeof__(cpir_compress_frame) __real_cpir_compress_frame, __wrap_cpir_compress_frame;

bool __wrap_cpir_format1_seal_catalog(struct cpir_catalog *catalog, const struct cpir_256 *read_key,
                                      struct cpir_manifest *manifest, struct cpir_buffer *sealed,
                                      struct cpir_error *error)
{
    bend_catalog(catalog);
    return __real_cpir_format1_seal_catalog(catalog, read_key, manifest, sealed, error);
}

bool __wrap_cpir_format2_encode_catalog(const struct cpir_catalog *catalog,
                                        const struct cpir_manifest *manifest,
                                        struct cpir_buffer *plain, struct cpir_error *error)
{
    bend_catalog(catalog);
    return __real_cpir_format2_encode_catalog(catalog, manifest, plain, error);
}

/* One byte of every parity share of one page, as if the first part had another byte there. With a
 * backend that answers from that other part, some sets of backends agree on a wrong page. */
void __wrap_cpir_recode(const struct cpir_recoder *recoder, const uint8_t *const known[],
                        uint8_t *const wanted[], size_t size)
{
    static atomic_bool done;
    if (!bends("parity") || atomic_exchange(&done, true)) {
        __real_cpir_recode(recoder, known, wanted, size);
        return;
    }
    const uint8_t *parts[CPIR_MAX_SHARES];
    memcpy(parts, known, recoder->known_count * sizeof *parts);
    CPIR_FREED uint8_t *other = memcpy(cpir_alloc(size, 1), known[0], size);
    other[7] ^= 1;
    parts[0] = other;
    __real_cpir_recode(recoder, parts, wanted, size);
}

bool __wrap_cpir_code_create(unsigned n, unsigned k, struct cpir_code *code,
                             struct cpir_error *error)
{
    bool ok = __real_cpir_code_create(n, k, code, error);
    if (ok && bends("code"))
        code->generator[n - 1][0] ^= 0x80;
    return ok;
}

/* A whole frame that starts with '!' becomes a zstd frame of 1 GiB, which does not state its size.
 */
size_t __wrap_cpir_compress_frame(struct cpir_compressor *compressor,
                                  const struct cpir_compression *compression, uint64_t file_size,
                                  struct cpir_bytes frame, uint8_t *out)
{
    static const uint8_t header[] = {0x28, 0xb5, 0x2f, 0xfd, 0, 0xa0};
    static const uint8_t run[] = {2, 0, 0x10, '!'}; /* 128 KiB of one byte */
    if (!bends("large frame") || frame.size < CPIR_FRAME_SIZE || frame.data[0] != '!')
        return __real_cpir_compress_frame(compressor, compression, file_size, frame, out);
    size_t size = sizeof header;
    memcpy(out, header, size);
    for (size_t i = 0; i < CPIR_GIB / CPIR_FRAME_SIZE; i++, size += sizeof run)
        memcpy(out + size, run, sizeof run);
    out[size - sizeof run] |= 1; /* the last block */
    return size;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
