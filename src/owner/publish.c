#include "owner/publish.h"

#include "owner/blank.h"
#include "owner/commit.h"
#include "owner/geometry.h"
#include "owner/loss.h"
#include "owner/match.h"
#include "owner/own_mounts.h"
#include "owner/pack.h"

static bool scan(const struct cpir_owned_drive *owned, struct cpir_source *source,
                 struct cpir_error *error)
{
    CPIR_FREED char *owner_path = cpir_owner_path(owned->path);
    const char *secrets[CPIR_MAX_SHARES + 2] = {owner_path};
    for (unsigned i = 0, count = 1; i < owned->drive.n; i++)
        if (owned->stores.members[i].store->directory != NULL)
            secrets[count++] = owned->stores.members[i].store->directory;
    CPIR_FREED dev_t *own_mounts = cpir_own_mounts(&owned->drive.public_key);
    source->secrets = secrets;
    source->own_mounts = own_mounts;
    bool ok = cpir_source_scan(source, error);
    source->secrets = NULL;
    source->own_mounts = NULL;
    return ok;
}

static bool choose_xattrs(const struct cpir_publish_request *request,
                          const struct cpir_owned_drive *owned, struct cpir_source *source,
                          struct cpir_error *error)
{
    source->keeps_xattrs = request->has_xattrs ? request->xattrs : owned->catalog.xattrs_size > 0;
    unsigned format = owned->loaded.number > 0 ? owned->manifest.format : owned->owner.format;
    if (!source->keeps_xattrs || format > 1)
        return true;
    cpir_error_set(error, "the drive is in format 1, which has no extended attributes");
    cpir_error_add_line(error, "Run cpirfs upgrade first, or leave out --xattrs.");
    return false;
}

static bool check_not_emptied(const struct cpir_publish_request *request,
                              const struct cpir_owned_drive *owned,
                              const struct cpir_source *source, struct cpir_error *error)
{
    return request->allow_empty || cpir_check_not_blank(source, owned, error);
}

/* Returns the bytes of the files that have no place, after taking all places away if `all`. */
static uint64_t unplace(struct cpir_catalog *catalog, bool all)
{
    uint64_t bytes = 0;
    for (struct cpir_node *node = catalog->nodes; node < catalog->nodes + catalog->node_count;
         node++) {
        if (S_ISREG(node->mode) && (all || node->file.first_page == CPIR_UNPLACED)) {
            node->file.first_page = CPIR_UNPLACED;
            bytes += node->size;
        }
    }
    return bytes;
}

static bool write_generation(const struct cpir_publish_request *request,
                             struct cpir_owned_drive *owned, struct cpir_source *source,
                             struct cpir_manifest *manifest, bool afresh,
                             struct cpir_publish_result *result, struct cpir_error *error)
{
    struct cpir_writer *writer = cpir_writer_new(owned, manifest, &source->catalog);
    bool ok = true;
    for (size_t i = 0; ok && !afresh && i < owned->manifest.segment_count; i++)
        ok = cpir_writer_keep(writer, i, error);
    cpir_catalog_free(&owned->catalog); /* sealing the new one needs the memory */
    uint64_t listed = source->file_count;
    source->vanished = cpir_changes_drop;
    source->context = &result->changes;
    ok = ok && cpir_pack_source(source, owned, manifest, writer, result->new_bytes,
                                &result->stored_bytes, error);
    const uint64_t *counts = result->changes.counts;
    struct cpir_commit commit = {counts[CPIR_ADDED], counts[CPIR_CHANGED], counts[CPIR_REMOVED],
                                 request->rewrite};
    ok = ok &&
         (source->file_count > 0 || listed == 0 || request->allow_empty ||
          CPIR_FAIL(error, "all files of %s have vanished; nothing was published", source->path)) &&
         cpir_writer_commit(writer, commit, &result->uploaded, error);
    cpir_writer_free(writer);
    result->committed = ok;
    result->generation = manifest->generation;
    result->pages = manifest->page_count;
    return ok;
}

static bool set_compression(struct cpir_manifest *manifest, unsigned level,
                            struct cpir_error *error)
{
    if (manifest->format > 1)
        manifest->compression = level;
    if (cpir_compression_of(manifest) == level)
        return true;
    if (manifest->layout == CPIR_LAYOUT_FILES)
        return CPIR_FAIL(error, "--layout files is never compressed; leave out --compression");
    cpir_error_set(error, "the drive is in format 1, which is not compressed");
    cpir_error_add_line(error, "Run cpirfs upgrade first, or leave out --compression.");
    return false;
}

static bool publish_changes(const struct cpir_publish_request *request,
                            struct cpir_owned_drive *owned, struct cpir_source *source,
                            struct cpir_publish_result *result, struct cpir_error *error)
{
    const struct cpir_manifest *old = &owned->manifest;
    CPIR_SCOPED(cpir_manifest_free)
    struct cpir_manifest manifest = cpir_next_manifest(owned);
    manifest.layout = request->has_layout ? request->layout : old->layout;
    unsigned usual = manifest.compression;
    if (request->has_compression && !set_compression(&manifest, request->compression, error))
        return false;
    bool reshaped = request->rewrite || manifest.layout != old->layout;
    if (!result->changes.any && !reshaped && manifest.compression == usual && !owned->has_losses)
        return true;

    bool afresh = reshaped || old->page_count == 0 || manifest.layout == CPIR_LAYOUT_FILES;
    unsigned n = owned->drive.n, k = owned->drive.k;
    struct cpir_tree_size tree = {source->file_count, source->bytes, source->largest};
    if (afresh && !(cpir_code_create(n, k, &manifest.code, error) &&
                    cpir_choose_share_size(&manifest, tree, error)))
        return false;
    if (afresh) {
        source->catalog.frame_count = 0;
        cpir_dictionary_release(source->catalog.dictionary);
        source->catalog.dictionary = NULL;
    }
    result->new_bytes = unplace(&source->catalog, afresh);
    result->page_size = cpir_page_size(&manifest);
    return request->dry_run ||
           write_generation(request, owned, source, &manifest, afresh, result, error);
}

bool cpir_publish(const struct cpir_publish_request *request, struct cpir_publish_result *result,
                  struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    CPIR_SCOPED(cpir_source_free)
    struct cpir_source source = {.path = request->directory,
                                 .excludes = &request->excludes,
                                 .one_file_system = request->one_file_system};
    /* All that can be refused without touching a store comes before the lease. Opening a catalog
     * takes twice its memory for a moment, so that comes before the scan. */
    if (!cpir_owned_open(&owned, request->drive_path, error) ||
        !cpir_owned_check_heads(&owned, error) || !cpir_load_remains(&owned, error) ||
        !choose_xattrs(request, &owned, &source, error) || !scan(&owned, &source, error) ||
        !check_not_emptied(request, &owned, &source, error))
        return false;
    if (!(request->dry_run ? cpir_forget_lost(&owned, error)
                           : cpir_prepare_publish(&owned, error)) ||
        !cpir_match(&source, &owned, request->checksum || request->rewrite, error) ||
        !check_not_emptied(request, &owned, &source, error))
        return false;

    cpir_find_changes(&owned, &source.catalog, &result->changes);
    result->generation = owned.loaded.number;
    result->pages = owned.manifest.page_count;
    result->page_size = cpir_page_size(&owned.manifest);
    bool ok = publish_changes(request, &owned, &source, result, error);
    cpir_changes_finish(&result->changes, ok);
    result->files = source.file_count;
    result->bytes = source.bytes;
    result->skipped = source.skipped;
    return ok;
}
