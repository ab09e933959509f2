/* The rows of a catalog, one a line: the first letter of a table, and values after commas. A value
 * is a number, #SIZE for that many zero bytes, nothing for NULL, or else its own bytes.
 * The rows are put in a database, compressed and sealed. An input that starts with 'z' is only
 * sealed, and one that starts with 'f' belongs to a manifest of the files layout. */
#include <sqlite3.h>
#include <zstd.h>

#include "drive/catalog/walk.h"
#include "drive/keys/keys.h"
#include "fuzz.h"

static const struct cpir_256 zeros[CPIR_MAX_SHARES];

/* Without the types and keys of a real one, which would keep wrong rows out. */
static const char schema[] =
    "PRAGMA page_size = 512; CREATE TABLE segments (id, salt, page_hashes, bytes);"
    "CREATE TABLE nodes (id, inode, mode, uid, gid, size, mtime, mtime_ns, ctime, ctime_ns,"
    " segment, page, start, tail_hash, target); CREATE TABLE entries (directory, name, node);"
    "CREATE TABLE sources (node, id);";

static void insert_row(sqlite3 *db, char *line)
{
    const char *sql = *line == 's'   ? "INSERT INTO segments VALUES (?,?,?,?)"
                      : *line == 'n' ? "INSERT INTO nodes VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)"
                      : *line == 'e' ? "INSERT INTO entries VALUES (?,?,?)"
                      : *line == 'i' ? "INSERT INTO sources VALUES (?,?)"
                                     : NULL;
    sqlite3_stmt *insert = NULL;
    if (sql == NULL)
        return;
    EXPECT(sqlite3_prepare_v2(db, sql, -1, &insert, NULL) == SQLITE_OK);
    strsep(&line, ",");
    for (int column = 1; line != NULL; column++) {
        char *value = strsep(&line, ","), *end = NULL;
        long long number = strtoll(value + (*value == '#'), &end, 0);
        if (*value == '#')
            sqlite3_bind_zeroblob(insert, column, (int)(number & 0x1fff));
        else if (*end != '\0')
            sqlite3_bind_blob(insert, column, value, (int)strlen(value), SQLITE_STATIC);
        else if (*value != '\0')
            sqlite3_bind_int64(insert, column, number);
    }
    EXPECT(sqlite3_step(insert) == SQLITE_DONE);
    sqlite3_finalize(insert);
}

static struct cpir_buffer compress_rows(struct cpir_bytes input)
{
    sqlite3 *db = NULL;
    EXPECT(sqlite3_open(":memory:", &db) == SQLITE_OK);
    EXPECT(sqlite3_exec(db, schema, NULL, NULL, NULL) == SQLITE_OK);
    CPIR_FREED char *text = fuzz_text(input);
    for (char *rest = text; rest != NULL;)
        insert_row(db, strsep(&rest, "\n"));
    sqlite3_int64 size = 0;
    uint8_t *file = sqlite3_serialize(db, "main", &size, 0);
    size_t room = ZSTD_compressBound((size_t)size);
    struct cpir_buffer frame = {cpir_alloc(room, 1), 0};
    frame.size = ZSTD_compress(frame.data, room, file, (size_t)size, 1);
    sqlite3_free(file);
    sqlite3_close(db);
    return frame;
}

/* What the users of a catalog take for granted. */
static void use(struct cpir_catalog *catalog, const struct cpir_manifest *manifest)
{
    struct cpir_error error;
    CPIR_WALK walk = cpir_walk_start(catalog, CPIR_ROOT, "");
    for (uint32_t node = CPIR_NO_NODE; cpir_walk_next(&walk);) {
        EXPECT(cpir_catalog_resolve(catalog, walk.path.text, false, &node, &error) &&
               node == walk.node);
        EXPECT(!cpir_catalog_resolve(catalog, walk.path.text, true, &node, &error) ||
               node < catalog->node_count);
    }
    CPIR_FREED uint32_t *by_inode = cpir_nodes_by_inode(catalog);
    CPIR_FREED uint32_t *files = cpir_files_by_place(catalog, manifest);
    for (const uint32_t *id = files; *id != CPIR_NO_NODE; id++) {
        const struct cpir_node *file = &catalog->nodes[*id];
        uint64_t start = file->file.first_page * cpir_page_size(manifest) + file->file.offset;
        EXPECT(start + file->size <= manifest->page_count * cpir_page_size(manifest));
        EXPECT(cpir_find_inode(catalog, by_inode, file->inode) != CPIR_NO_NODE);
        cpir_content_id_of(catalog, manifest, file);
    }
}

bool fuzz(struct cpir_bytes input)
{
    struct cpir_error error;
    CPIR_SCOPED(cpir_manifest_free)
    struct cpir_manifest manifest = {.format = 1, .code = {.n = 3, .k = 2}, .share_size = 50};
    EXPECT(cpir_manifest_add(&manifest, zeros, 2, zeros, &error));
    EXPECT(cpir_manifest_add(&manifest, zeros, 3, zeros, &error));
    uint8_t kind = input.size > 0 ? input.data[0] : 0;
    manifest.layout = kind == 'f' ? CPIR_LAYOUT_FILES : CPIR_LAYOUT_PACKED;

    CPIR_BUFFER rows = kind == 'z' ? (struct cpir_buffer){0} : compress_rows(input);
    struct cpir_bytes frame =
        kind == 'z' ? (struct cpir_bytes){input.data + 1, input.size - 1} : cpir_bytes_of(rows);
    size_t size = frame.size + CPIR_SEAL_TAG_SIZE;
    CPIR_BUFFER sealed = {memcpy(cpir_alloc(size, 1), frame.data, frame.size), size};
    struct cpir_256 key = cpir_catalog_key(zeros, &manifest.catalog_salt);
    cpir_seal(&key, sealed.data, frame.size);

    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
    if (!cpir_format1_open_catalog(&sealed, zeros, &manifest, &catalog, &error))
        return false;
    use(&catalog, &manifest);
    return true;
}
