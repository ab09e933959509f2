/* From the stored form of format 1 to a catalog in memory. Every row is checked here, once, so that
 * no user of a catalog has to distrust it. */
#include "drive/catalog/catalog.h"

#include <limits.h>
#include <sqlite3.h>
#include <zstd.h>

#include "base/encoding.h"
#include "drive/keys/keys.h"

/* A result row whose columns are taken from left to right; a bad value clears `ok`. */
struct row {
    sqlite3_stmt *statement;
    int taken;
    bool ok;
    const struct cpir_256 *read_key;
    const struct cpir_manifest *manifest;
    struct cpir_catalog *catalog;
    size_t index;
};

static int64_t take_number(struct row *row, int64_t least, int64_t most)
{
    int column = row->taken++;
    bool is_integer = sqlite3_column_type(row->statement, column) == SQLITE_INTEGER;
    int64_t value = sqlite3_column_int64(row->statement, column);
    row->ok &= is_integer && value >= least && value <= most;
    return row->ok ? value : 0;
}

static uint32_t take_below(struct row *row, uint64_t bound)
{
    return (uint32_t)take_number(row, 0, (int64_t)bound - 1);
}

static struct timespec take_time(struct row *row)
{
    struct timespec time = {.tv_sec = take_number(row, INT64_MIN, INT64_MAX)};
    time.tv_nsec = take_number(row, 0, CPIR_LAST_NANOSECOND);
    return time;
}

/* `least` is at least 1. */
static struct cpir_bytes take_bytes(struct row *row, size_t least, size_t most)
{
    int column = row->taken++;
    row->ok &= sqlite3_column_type(row->statement, column) == SQLITE_BLOB;
    struct cpir_bytes bytes = {sqlite3_column_blob(row->statement, column), 0};
    bytes.size = (size_t)sqlite3_column_bytes(row->statement, column);
    row->ok &= bytes.size >= least && bytes.size <= most;
    return bytes;
}

static struct cpir_256 take_256(struct row *row)
{
    struct cpir_256 value = {{0}};
    struct cpir_bytes bytes = take_bytes(row, sizeof value, sizeof value);
    if (row->ok)
        memcpy(&value, bytes.data, sizeof value);
    return value;
}

static bool read_segment(struct row *row)
{
    if (take_below(row, row->manifest->segment_count) != row->index || !row->ok)
        return false;
    const struct cpir_segment *segment = &row->manifest->segments[row->index];
    size_t size = segment->page_count * sizeof(struct cpir_256);
    struct cpir_256 salt = take_256(row);
    struct cpir_bytes hashes = take_bytes(row, size, size);
    uint64_t bytes = (uint64_t)take_number(row, 0, INT64_MAX);
    if (!row->ok || !cpir_256_equal(&salt, &segment->salt))
        return false;
    struct cpir_256 key = cpir_segment_key(row->read_key, &salt);
    cpir_catalog_add_segment(row->catalog, &key, (const void *)hashes.data, segment->page_count,
                             bytes);
    return true;
}

static bool read_extent(struct row *row, struct cpir_node *node)
{
    const struct cpir_manifest *manifest = row->manifest;
    uint64_t pages = cpir_pages_of_file(manifest, node->size);
    if (pages == 0)
        return true;
    uint32_t index = take_below(row, manifest->segment_count);
    if (!row->ok)
        return false;
    const struct cpir_segment *segment = &manifest->segments[index];
    node->file.first_page = segment->first_page + take_below(row, segment->page_count);
    node->file.offset = take_below(row, cpir_page_size(manifest));
    node->file.tail_hash = take_256(row);
    node->file.stored_size = node->size;
    if (pages > row->catalog->page_count ||
        node->file.first_page > row->catalog->page_count - pages ||
        (pages > 1 && node->file.offset > 0) ||
        node->file.offset + node->size > pages * cpir_page_size(manifest))
        return false;
    if (node->size > 0)
        node->file.content = cpir_get_number(cpir_content_id_of(row->catalog, manifest, node).bytes,
                                             sizeof node->file.content);
    return true;
}

static bool read_target(struct row *row, struct cpir_node *node)
{
    row->taken += 4; /* no extent */
    struct cpir_bytes target = take_bytes(row, 1, PATH_MAX - 1);
    if (!row->ok || target.size != node->size || memchr(target.data, 0, target.size) != NULL)
        return false;
    node->target = cpir_catalog_add_string(row->catalog, (const char *)target.data, target.size);
    return true;
}

static bool read_node(struct row *row)
{
    struct cpir_node node = {0};
    uint32_t id = take_below(row, CPIR_NO_NODE);
    node.inode = (uint64_t)take_number(row, 1, INT64_MAX);
    node.mode = take_below(row, (S_IFMT | ALLPERMS) + 1);
    node.uid = (uint32_t)take_number(row, 0, UINT32_MAX);
    node.gid = (uint32_t)take_number(row, 0, UINT32_MAX);
    node.size = (uint64_t)take_number(row, 0, INT64_MAX);
    node.mtime = take_time(row);
    node.ctime = take_time(row);
    if (!row->ok || id != row->index || (id == CPIR_ROOT && !S_ISDIR(node.mode)))
        return false;

    bool ok = S_ISDIR(node.mode) || (S_ISREG(node.mode) && read_extent(row, &node)) ||
              (S_ISLNK(node.mode) && read_target(row, &node));
    cpir_catalog_add_node(row->catalog, &node);
    return ok;
}

/* Whether the newest entry follows its directory's others, in place and in order. */
static bool is_in_order(const struct cpir_catalog *catalog, const struct cpir_node *directory)
{
    size_t count = directory->directory.entry_count;
    const struct cpir_entry *last = &catalog->entries[catalog->entry_count - 1];
    return cpir_entry_at(catalog, directory, count - 1) == last &&
           (count == 1 ||
            strcmp(cpir_entry_name(catalog, last - 1), cpir_entry_name(catalog, last)) < 0);
}

static bool read_entry(struct row *row)
{
    struct cpir_catalog *catalog = row->catalog;
    uint32_t directory = take_below(row, catalog->node_count);
    struct cpir_bytes name = take_bytes(row, 1, NAME_MAX);
    uint32_t id = take_below(row, catalog->node_count);
    if (!row->ok || !cpir_is_file_name(name) || !S_ISDIR(catalog->nodes[directory].mode))
        return false;
    /* A directory has one parent, which comes before it; so there is no cycle. */
    const struct cpir_node *node = &catalog->nodes[id];
    if (S_ISDIR(node->mode) && (id <= directory || node->link_count != 1))
        return false;
    cpir_catalog_add_entry(catalog, directory, (const char *)name.data, name.size, id);
    return is_in_order(catalog, &catalog->nodes[directory]);
}

static bool read_source(struct row *row)
{
    uint32_t node = take_below(row, row->catalog->node_count);
    uint64_t id = (uint64_t)take_number(row, 1, INT64_MAX);
    if (row->ok)
        row->catalog->nodes[node].source_id = id;
    return row->ok;
}

static const struct table {
    const char *name;
    const char *query;
    bool (*read)(struct row *row);
} tables[] = {
    {"segments", "SELECT id, salt, page_hashes, bytes FROM segments ORDER BY id", read_segment},
    {"nodes",
     "SELECT id, inode, mode, uid, gid, size, mtime, mtime_ns, ctime, ctime_ns,"
     " segment, page, start, tail_hash, target FROM nodes ORDER BY id",
     read_node},
    {"entries", "SELECT directory, name, node FROM entries ORDER BY directory, name", read_entry},
};

/* Older programs do not write it. */
static const struct table sources = {"sources", "SELECT node, id FROM sources", read_source};

static bool has_table(sqlite3 *db, const char *name)
{
    return sqlite3_table_column_metadata(db, "main", name, NULL, NULL, NULL, NULL, NULL, NULL) ==
           SQLITE_OK;
}

static bool read_table(sqlite3 *db, const struct table *table, struct row row,
                       struct cpir_error *error)
{
    int result = sqlite3_prepare_v2(db, table->query, -1, &row.statement, NULL);
    if (result == SQLITE_OK) {
        for (; (result = sqlite3_step(row.statement)) == SQLITE_ROW; row.index++) {
            row.taken = 0;
            if (!table->read(&row) || !row.ok)
                break;
        }
    }
    if (result == SQLITE_ROW)
        cpir_error_set(error, "row %zu of its %s is not valid", row.index, table->name);
    else if (result != SQLITE_DONE)
        cpir_error_set(error, "%s", sqlite3_errmsg(db));
    sqlite3_finalize(row.statement);
    return result == SQLITE_DONE;
}

/* The database is data: it may not run views of its own, nor spill names to a temporary file. */
static bool open_database(struct cpir_buffer file, sqlite3 **db)
{
    sqlite3_int64 size = (sqlite3_int64)file.size;
    return sqlite3_open(":memory:", db) == SQLITE_OK &&
           sqlite3_db_config(*db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL) == SQLITE_OK &&
           sqlite3_db_config(*db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL) == SQLITE_OK &&
           sqlite3_exec(*db, "PRAGMA temp_store = MEMORY; PRAGMA cell_size_check = ON", NULL, NULL,
                        NULL) == SQLITE_OK &&
           sqlite3_deserialize(*db, "main", file.data, size, size, SQLITE_DESERIALIZE_READONLY) ==
               SQLITE_OK;
}

static bool read_database(struct cpir_buffer file, const struct cpir_256 *read_key,
                          const struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                          struct cpir_error *error)
{
    sqlite3 *db = NULL;
    bool ok = open_database(file, &db) || CPIR_FAIL(error, "%s", sqlite3_errmsg(db));
    struct row row = {.ok = true, .read_key = read_key, .manifest = manifest, .catalog = catalog};
    for (size_t i = 0; ok && i < CPIR_COUNT(tables); i++)
        ok = read_table(db, &tables[i], row, error);
    ok = ok && (!has_table(db, sources.name) || read_table(db, &sources, row, error));
    sqlite3_close(db);
    if (ok && (catalog->node_count == 0 || catalog->page_count != manifest->page_count))
        return CPIR_FAIL(error, "it lacks its root or some page hashes");
    return ok;
}

static bool decompress(struct cpir_bytes frame, struct cpir_buffer *file, struct cpir_error *error)
{
    unsigned long long size = ZSTD_getFrameContentSize(frame.data, frame.size);
    if (size > CPIR_MAX_CATALOG_SIZE)
        return CPIR_FAIL(error, "its size is unknown or too large");
    return cpir_buffer_alloc(file, size, error) &&
           (ZSTD_decompress(file->data, size, frame.data, frame.size) == size ||
            CPIR_FAIL(error, "it does not decompress"));
}

bool cpir_format1_open_catalog(struct cpir_buffer *sealed, const struct cpir_256 *read_key,
                               const struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                               struct cpir_error *error)
{
    *catalog = (struct cpir_catalog){0};
    struct cpir_256 key = cpir_catalog_key(read_key, &manifest->catalog_salt);
    struct cpir_bytes frame = {sealed->data, sealed->size - CPIR_SEAL_TAG_SIZE};
    if (sealed->size < CPIR_SEAL_TAG_SIZE || !cpir_unseal(&key, sealed->data, frame.size))
        return CPIR_FAIL(error, "the read key does not open the catalog");

    CPIR_BUFFER file = {0};
    bool ok = decompress(frame, &file, error);
    cpir_buffer_free(sealed);
    return (ok && read_database(file, read_key, manifest, catalog, error)) ||
           CPIR_FAIL_IN(error, "catalog");
}
