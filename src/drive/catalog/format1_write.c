/* From a catalog in memory to its stored form. */
#include "drive/catalog/catalog.h"

#include <sqlite3.h>
#include <zstd.h>

#include "base/units.h"
#include "drive/keys/keys.h"

#define COMPRESSION_LEVEL 3

static const char schema[] =
    "PRAGMA journal_mode = OFF; PRAGMA temp_store = MEMORY; BEGIN;"
    "CREATE TABLE segments (id INTEGER PRIMARY KEY, salt BLOB NOT NULL,"
    " page_hashes BLOB NOT NULL, bytes INTEGER NOT NULL);"
    "CREATE TABLE nodes (id INTEGER PRIMARY KEY, inode INTEGER NOT NULL, mode INTEGER NOT NULL,"
    " uid INTEGER NOT NULL, gid INTEGER NOT NULL, size INTEGER NOT NULL,"
    " mtime INTEGER NOT NULL, mtime_ns INTEGER NOT NULL,"
    " ctime INTEGER NOT NULL, ctime_ns INTEGER NOT NULL,"
    " segment INTEGER, page INTEGER, start INTEGER, tail_hash BLOB, target BLOB);"
    "CREATE TABLE entries (directory INTEGER NOT NULL, name BLOB NOT NULL, node INTEGER NOT NULL,"
    " PRIMARY KEY (directory, name)) WITHOUT ROWID;"
    "CREATE TABLE sources (node INTEGER PRIMARY KEY, id INTEGER NOT NULL);";

/* An INSERT whose values are bound from left to right. */
struct insert {
    sqlite3_stmt *statement;
    int bound;
    bool ok;
};

static struct insert insert_start(sqlite3 *db, const char *sql)
{
    struct insert insert = {0};
    insert.ok = sqlite3_prepare_v2(db, sql, -1, &insert.statement, NULL) == SQLITE_OK;
    return insert;
}

static void bind_number(struct insert *insert, int64_t value)
{
    insert->ok &= sqlite3_bind_int64(insert->statement, ++insert->bound, value) == SQLITE_OK;
}

static void bind_bytes(struct insert *insert, const void *bytes, size_t size)
{
    insert->ok &= sqlite3_bind_blob64(insert->statement, ++insert->bound, bytes, size,
                                      SQLITE_STATIC) == SQLITE_OK;
}

/* Values not bound are NULL. */
static void insert_row(struct insert *insert)
{
    insert->ok &= sqlite3_step(insert->statement) == SQLITE_DONE;
    sqlite3_reset(insert->statement);
    sqlite3_clear_bindings(insert->statement);
    insert->bound = 0;
}

static bool insert_end(struct insert *insert)
{
    sqlite3_finalize(insert->statement);
    return insert->ok;
}

static bool write_segments(sqlite3 *db, const struct cpir_catalog *catalog,
                           const struct cpir_manifest *manifest)
{
    struct insert insert = insert_start(db, "INSERT INTO segments VALUES (?,?,?,?)");
    for (size_t i = 0; insert.ok && i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        bind_number(&insert, (int64_t)i);
        bind_bytes(&insert, &segment->salt, sizeof segment->salt);
        bind_bytes(&insert, catalog->page_hashes + segment->first_page,
                   segment->page_count * sizeof *catalog->page_hashes);
        bind_number(&insert, (int64_t)catalog->segment_bytes[i]);
        insert_row(&insert);
    }
    return insert_end(&insert);
}

static void bind_extent(struct insert *insert, const struct cpir_node *node,
                        const struct cpir_manifest *manifest)
{
    const struct cpir_segment *segment = cpir_segment_of(manifest, node->file.first_page);
    bind_number(insert, segment - manifest->segments);
    bind_number(insert, node->file.first_page - segment->first_page);
    bind_number(insert, node->file.offset);
    bind_bytes(insert, &node->file.tail_hash, sizeof node->file.tail_hash);
}

static bool write_nodes(sqlite3 *db, const struct cpir_catalog *catalog,
                        const struct cpir_manifest *manifest)
{
    struct insert insert =
        insert_start(db, "INSERT INTO nodes VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)");
    for (size_t id = 0; insert.ok && id < catalog->node_count; id++) {
        const struct cpir_node *node = &catalog->nodes[id];
        const int64_t numbers[] = {
            (int64_t)id,        (int64_t)node->inode, node->mode,         node->uid,
            node->gid,          (int64_t)node->size,  node->mtime.tv_sec, node->mtime.tv_nsec,
            node->ctime.tv_sec, node->ctime.tv_nsec,
        };
        for (size_t i = 0; i < CPIR_COUNT(numbers); i++)
            bind_number(&insert, numbers[i]);
        if (cpir_has_pages(manifest, node))
            bind_extent(&insert, node, manifest);
        if (S_ISLNK(node->mode)) {
            insert.bound += 4; /* no extent */
            bind_bytes(&insert, cpir_link_target(catalog, node), node->size);
        }
        insert_row(&insert);
    }
    return insert_end(&insert);
}

static bool write_entries(sqlite3 *db, const struct cpir_catalog *catalog)
{
    struct insert insert = insert_start(db, "INSERT INTO entries VALUES (?,?,?)");
    for (size_t id = 0; insert.ok && id < catalog->node_count; id++) {
        const struct cpir_node *node = &catalog->nodes[id];
        for (size_t i = 0; S_ISDIR(node->mode) && i < node->directory.entry_count; i++) {
            const struct cpir_entry *entry = cpir_entry_at(catalog, node, i);
            const char *name = cpir_entry_name(catalog, entry);
            bind_number(&insert, (int64_t)id);
            bind_bytes(&insert, name, strlen(name));
            bind_number(&insert, entry->node);
            insert_row(&insert);
        }
    }
    return insert_end(&insert);
}

static bool write_sources(sqlite3 *db, const struct cpir_catalog *catalog)
{
    struct insert insert = insert_start(db, "INSERT INTO sources VALUES (?,?)");
    for (size_t id = 0; insert.ok && id < catalog->node_count; id++) {
        if (catalog->nodes[id].source_id == 0)
            continue;
        bind_number(&insert, (int64_t)id);
        bind_number(&insert, (int64_t)catalog->nodes[id].source_id);
        insert_row(&insert);
    }
    return insert_end(&insert);
}

/* The database lives in one block of memory, so that it can be compressed where it lies. */
static bool build_database(sqlite3 *db, const struct cpir_catalog *catalog,
                           const struct cpir_manifest *manifest, struct cpir_bytes *file,
                           struct cpir_error *error)
{
    sqlite3_int64 size = CPIR_MAX_CATALOG_SIZE;
    if (sqlite3_deserialize(db, "main", NULL, 0, 0,
                            SQLITE_DESERIALIZE_RESIZEABLE | SQLITE_DESERIALIZE_FREEONCLOSE) ==
            SQLITE_OK &&
        sqlite3_file_control(db, "main", SQLITE_FCNTL_SIZE_LIMIT, &size) == SQLITE_OK &&
        sqlite3_exec(db, schema, NULL, NULL, NULL) == SQLITE_OK &&
        write_segments(db, catalog, manifest) && write_nodes(db, catalog, manifest) &&
        write_entries(db, catalog) && write_sources(db, catalog) &&
        sqlite3_exec(db, "COMMIT", NULL, NULL, NULL) == SQLITE_OK)
        file->data = sqlite3_serialize(db, "main", &size, SQLITE_SERIALIZE_NOCOPY);
    file->size = (size_t)size;
    if (file->data == NULL && sqlite3_errcode(db) == SQLITE_FULL)
        return CPIR_FAIL(error, "too many files: the catalog would be larger than %s",
                         cpir_size_text(CPIR_MAX_CATALOG_SIZE).text);
    return file->data != NULL ||
           CPIR_FAIL(error, "cannot build the catalog: %s", sqlite3_errmsg(db));
}

/* Leaves room for the tag behind the compressed bytes. */
static bool compress(struct cpir_bytes file, struct cpir_buffer *out, struct cpir_error *error)
{
    size_t room = ZSTD_compressBound(file.size);
    if (!cpir_buffer_alloc(out, room + CPIR_SEAL_TAG_SIZE, error))
        return false;
    size_t size = ZSTD_compress(out->data, room, file.data, file.size, COMPRESSION_LEVEL);
    if (ZSTD_isError(size))
        return CPIR_FAIL(error, "cannot compress the catalog: %s", ZSTD_getErrorName(size));
    out->size = size + CPIR_SEAL_TAG_SIZE;
    return true;
}

bool cpir_format1_seal_catalog(struct cpir_catalog *catalog, const struct cpir_256 *read_key,
                               struct cpir_manifest *manifest, struct cpir_buffer *sealed,
                               struct cpir_error *error)
{
    sqlite3 *db = NULL;
    struct cpir_bytes file = {0};
    bool ok = (sqlite3_open(":memory:", &db) == SQLITE_OK ||
               CPIR_FAIL(error, "not enough memory for the catalog")) &&
              build_database(db, catalog, manifest, &file, error);
    cpir_catalog_free(catalog);
    ok = ok && compress(file, sealed, error);
    sqlite3_close(db);
    if (!ok)
        return false;

    manifest->catalog_salt = cpir_256_random();
    struct cpir_256 key = cpir_catalog_key(read_key, &manifest->catalog_salt);
    cpir_seal(&key, sealed->data, sealed->size - CPIR_SEAL_TAG_SIZE);
    manifest->catalog = cpir_object_of(cpir_bytes_of(*sealed));
    return true;
}
