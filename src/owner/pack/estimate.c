#include "owner/pack/estimate.h"

#include <math.h>

#include "owner/digest.h"
#include "owner/pack/compress.h"
#include "owner/pack/read_source.h"

#define MOST_READ_WHOLE (32 * CPIR_MIB)
#define SAMPLES 1000
#define UNKNOWN UINT64_MAX

/* A mean of the parts of their size that frames take. */
struct mean {
    double sum;
    uint64_t count;
};

/* One byte in every `stride` picks its frame, so each counts as much as it weighs in the tree. */
struct estimator {
    struct cpir_compression compression;
    struct cpir_compressor compressor;
    uint8_t *frame;          /* with room for a second */
    uint64_t stride;         /* 0 to read everything */
    uint64_t next;           /* the next byte to pick, from the start of the next file */
    struct mean small_files; /* those shorter than the stride, most of which are not picked */
};

/* A frame that cannot be read counts in full. */
static size_t stored_size_of(struct estimator *estimator, const struct cpir_source_file *file,
                             uint64_t index)
{
    uint64_t file_size = file->node->size;
    struct cpir_bytes frame = {estimator->frame, cpir_frame_size(file_size, index)};
    if (cpir_source_read(file, index, estimator->frame, frame.size) != (ssize_t)frame.size)
        return frame.size;
    return cpir_is_zero(frame)
               ? 0
               : cpir_compress_frame(&estimator->compressor, &estimator->compression, file_size,
                                     frame, estimator->frame + CPIR_FRAME_SIZE);
}

static uint64_t scaled(uint64_t size, struct mean mean)
{
    return mean.count == 0 ? size : (uint64_t)ceil((double)size * mean.sum / (double)mean.count);
}

static uint64_t sample(struct estimator *estimator, const struct cpir_source_file *file)
{
    uint64_t size = file->node->size;
    struct mean own = {0};
    struct mean *mean = size < estimator->stride ? &estimator->small_files : &own;
    for (; estimator->next < size; estimator->next += estimator->stride, mean->count++) {
        uint64_t index = estimator->next / CPIR_FRAME_SIZE;
        mean->sum +=
            (double)stored_size_of(estimator, file, index) / (double)cpir_frame_size(size, index);
    }
    estimator->next -= size;
    return mean == &own ? scaled(size, own) : UNKNOWN;
}

static bool estimate_file(void *context, struct cpir_source_file *file, struct cpir_error *error)
{
    (void)error;
    struct estimator *estimator = context;
    struct cpir_node *node = file->node;
    if (node->file.stored_size > 0) /* under another name */
        return true;
    if (estimator->stride > 0)
        node->file.stored_size = sample(estimator, file);
    for (uint64_t i = 0; estimator->stride == 0 && i * CPIR_FRAME_SIZE < node->size; i++)
        node->file.stored_size += stored_size_of(estimator, file, i);
    return true;
}

static bool is_wanted(const struct cpir_node *node)
{
    return S_ISREG(node->mode) && node->file.first_page == CPIR_UNPLACED;
}

bool cpir_estimate_source(struct cpir_source *source, unsigned level, uint64_t *stored,
                          struct cpir_error *error)
{
    if (!cpir_train_on_source(source, level, error))
        return false;
    struct cpir_catalog *catalog = &source->catalog;
    for (size_t id = 0; id < catalog->node_count; id++)
        if (is_wanted(&catalog->nodes[id]))
            catalog->nodes[id].file.stored_size = level > 0 ? 0 : UNKNOWN;

    CPIR_FREED uint8_t *frame = cpir_alloc(2, CPIR_FRAME_SIZE);
    uint64_t stride = source->bytes > MOST_READ_WHOLE ? source->bytes / SAMPLES | 1 : 0;
    struct estimator estimator = {
        .compression = cpir_compression_new(level, cpir_dictionary_bytes(catalog->dictionary)),
        .frame = frame,
        .stride = stride,
        .next = stride / 2};
    bool ok = level == 0 || cpir_source_visit(source, estimate_file, NULL, &estimator, error);
    cpir_compressor_free(&estimator.compressor);
    cpir_compression_free(&estimator.compression);

    *stored = 0;
    for (struct cpir_node *node = catalog->nodes; node < catalog->nodes + catalog->node_count;
         node++) {
        if (is_wanted(node) && node->file.stored_size == UNKNOWN)
            node->file.stored_size = scaled(node->size, estimator.small_files);
        *stored += is_wanted(node) ? node->file.stored_size : 0;
    }
    return ok;
}
