/* The owner's notes on a catalog of format 2: a row for each node, in the catalog's order. */
#include "drive/catalog/format2.h"

enum {
    SETTINGS,
    SOURCES,
    DIGESTS,
    REMOVED_CONTENTS,
    REFERENCES,
    COLUMNS
};

struct encoder {
    const struct cpir_catalog *catalog;
    struct cpir_column columns[COLUMNS];
    bool *done;
};

static bool has_digest(const struct cpir_node *node)
{
    return S_ISREG(node->mode) && node->size > 0;
}

static void put_node(struct encoder *encoder, uint32_t id)
{
    const struct cpir_node *node = &encoder->catalog->nodes[id];
    struct cpir_column *columns = encoder->columns;
    if (encoder->done[id])
        return;
    encoder->done[id] = true;
    cpir_column_put_number(&columns[SOURCES], node->source_id);
    if (has_digest(node))
        cpir_column_put(&columns[DIGESTS], &node->file.digest, CPIR_DIGEST_SIZE);
}

static bool put_directory(void *context, uint32_t id)
{
    struct encoder *encoder = context;
    const struct cpir_node *directory = &encoder->catalog->nodes[id];
    for (size_t i = 0; i < directory->directory.entry_count; i++)
        put_node(encoder, cpir_entry_at(encoder->catalog, directory, i)->node);
    return true;
}

bool cpir_format2_encode_notes(const struct cpir_catalog *catalog, struct cpir_buffer *plain,
                               struct cpir_error *error)
{
    CPIR_FREED bool *done = cpir_alloc(catalog->node_count, sizeof *done);
    struct encoder encoder = {.catalog = catalog, .done = done};
    cpir_column_put(&encoder.columns[SETTINGS], catalog->owner_settings.data,
                    catalog->owner_settings.size);
    cpir_column_put(&encoder.columns[REMOVED_CONTENTS], catalog->removed_contents.data,
                    catalog->removed_contents.size);
    cpir_column_put(&encoder.columns[REFERENCES], catalog->references.data,
                    catalog->references.size);
    put_node(&encoder, CPIR_ROOT);
    cpir_each_directory(catalog, put_directory, &encoder);
    return cpir_columns_join(encoder.columns, COLUMNS, plain, error);
}

static void take_all(struct cpir_cursor *column, struct cpir_buffer *bytes)
{
    cpir_buffer_free(bytes);
    *bytes = cpir_copy_bytes(cpir_cursor_take(column, column->rest.size));
}

bool cpir_format2_decode_notes(struct cpir_bytes plain, struct cpir_catalog *catalog,
                               struct cpir_error *error)
{
    struct cpir_cursor columns[COLUMNS];
    bool ok = true;
    cpir_columns_split(plain, columns, COLUMNS, &ok);
    take_all(&columns[SETTINGS], &catalog->owner_settings);
    take_all(&columns[REMOVED_CONTENTS], &catalog->removed_contents);
    take_all(&columns[REFERENCES], &catalog->references);
    for (size_t id = 0; ok && id < catalog->node_count; id++) {
        struct cpir_node *node = &catalog->nodes[id];
        node->source_id = cpir_cursor_number(&columns[SOURCES], INT64_MAX);
        if (has_digest(node))
            cpir_cursor_copy(&columns[DIGESTS], &node->file.digest, CPIR_DIGEST_SIZE);
    }
    return cpir_columns_are_used_up(columns, COLUMNS) ||
           CPIR_FAIL(error, "the owner's notes do not fit the catalog");
}
