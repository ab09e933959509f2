#include "owner/commands/publish.h"

#include "owner/change/loss.h"
#include "owner/commands/loaded_tree.h"
#include "owner/lists/make_lists.h"
#include "owner/lists/read_with.h"
#include "owner/pack/estimate.h"
#include "owner/pack/read_source.h"
#include "owner/reuse/match.h"
#include "owner/reuse/old_files.h"
#include "owner/reuse/removed_contents.h"
#include "owner/source/empty_source.h"
#include "owner/source/own_mounts.h"
#include "owner/source/saved_excludes.h"
#include "owner/source/source_pages.h"

static bool choose_xattrs(const struct cpir_publish_request *request,
                          const struct cpir_owned_drive *owned, struct cpir_source *source,
                          struct cpir_error *error)
{
    source->keeps_xattrs = request->has_xattrs ? request->xattrs : owned->catalog.xattrs_size > 0;
    if (!source->keeps_xattrs || cpir_format_features(cpir_next_manifest(owned).format).xattrs)
        return true;
    cpir_error_set(error, "the drive is in format 1, which has no extended attributes");
    cpir_error_add_line(error, "Run cpirfs upgrade first, or leave out --xattrs.");
    return false;
}

static bool check_not_emptied(const struct cpir_publish_request *request,
                              const struct cpir_owned_drive *owned,
                              const struct cpir_source *source, struct cpir_error *error)
{
    return request->allow_empty || request->action != CPIR_PUBLISH ||
           cpir_check_not_empty(source, &owned->catalog, owned->has_losses, error);
}

static bool is_reshaped(const struct cpir_publish_request *request, const struct cpir_manifest *old)
{
    return request->rewrite || (request->has_layout && request->layout != old->layout);
}

/* Whether a change writes every file. An edit of a drive that has only zeros keeps its geometry. */
static bool is_afresh(const struct cpir_publish_request *request, const struct cpir_manifest *old)
{
    return is_reshaped(request, old) || cpir_features_of(old).page_per_file ||
           old->share_size == 0 || (old->page_count == 0 && request->action == CPIR_PUBLISH);
}

static bool same_bytes(struct cpir_buffer a, struct cpir_buffer b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static bool is_confirmed(const struct cpir_publish_request *request, const struct cpir_catalog *old,
                         const struct cpir_source *source, uint64_t removed,
                         struct cpir_error *error)
{
    uint64_t all = 0;
    for (size_t i = 0; i < old->entry_count; i++)
        all += !S_ISDIR(old->nodes[old->entries[i].node].mode);
    return request->confirm == NULL || request->dry_run || removed <= all / 2 ||
           (request->allow_empty && source->file_count == 0) ||
           request->confirm(request, removed, all, error);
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

static void note_generation(const struct cpir_manifest *manifest, uint64_t number,
                            struct cpir_publish_result *result)
{
    result->generation = number;
    result->pages = manifest->page_count;
    result->page_size = cpir_page_size(manifest);
}

void cpir_note_unchanged(const struct cpir_owned_drive *owned, struct cpir_publish_result *result)
{
    note_generation(&owned->manifest, owned->loaded.number, result);
}

void cpir_note_published(const struct cpir_transaction *transaction,
                         const struct cpir_manifest *manifest, struct cpir_publish_result *result)
{
    note_generation(manifest, manifest->generation, result);
    result->committed = true;
    result->uploaded = transaction->uploaded;
}

/* `old_files` is NULL if the generation lists all segments of the loaded one. */
static bool write_generation(const struct cpir_publish_request *request,
                             struct cpir_transaction *transaction, struct cpir_source *source,
                             struct cpir_manifest *manifest, const struct cpir_file_refs *old_files,
                             struct cpir_publish_result *result, struct cpir_error *error)
{
    struct cpir_writer *writer = cpir_writer_new(transaction, manifest, &source->catalog);
    bool ok = old_files == NULL
                  ? cpir_writer_keep_all(writer, error)
                  : cpir_keep_old_files(transaction, writer, manifest, old_files, error);
    cpir_catalog_free(&transaction->owned.catalog); /* encoding the new one needs the memory */
    uint64_t listed = source->file_count;
    const struct cpir_256 *signing_key = &transaction->owned.owner.signing_key;
    ok =
        ok &&
        (!cpir_features_of(manifest).lists || cpir_read_source_pages(source, signing_key, error)) &&
        cpir_read_source(source, signing_key, manifest, writer, result->new_bytes,
                         &result->stored_bytes, error);
    struct cpir_commit commit = cpir_commit_of(&result->changes);
    commit.forgets = request->rewrite;
    ok = ok &&
         (source->file_count > 0 || listed == 0 || request->allow_empty ||
          CPIR_FAIL(error, "all files have vanished; nothing was published")) &&
         cpir_writer_commit(writer, commit, error);
    cpir_writer_free(writer);
    if (ok)
        cpir_note_published(transaction, manifest, result);
    return ok;
}

static bool set_compression(struct cpir_manifest *manifest, unsigned level,
                            struct cpir_error *error)
{
    if (cpir_format_features(manifest->format).compression)
        manifest->compression = level;
    if (cpir_compression_of(manifest) == level)
        return true;
    if (cpir_features_of(manifest).page_per_file)
        return CPIR_FAIL(error, "--layout files is never compressed; leave out --compression");
    cpir_error_set(error, "the drive is in format 1, which is not compressed");
    cpir_error_add_line(error, "Run cpirfs upgrade first, or leave out --compression.");
    return false;
}

/* Pages follow what will be stored. That takes a sample only where it can make a difference. */
static bool choose_geometry(struct cpir_transaction *transaction, struct cpir_source *source,
                            struct cpir_manifest *manifest, struct cpir_file_refs *old_files,
                            struct cpir_error *error)
{
    const struct cpir_drive *drive = &transaction->owned.drive;
    struct cpir_tree_size tree = {source->file_count, source->bytes, source->largest};
    unsigned level = cpir_compression_of(manifest);
    return cpir_code_create(drive->n, drive->k, &manifest->code, error) &&
           (level == 0 || cpir_has_usual_shares(manifest, tree.bytes) ||
            cpir_estimate_source(source, level, &tree.bytes, error)) &&
           cpir_start_afresh(transaction, tree, manifest, &source->catalog, old_files, error);
}

static bool publish_changes(const struct cpir_publish_request *request,
                            struct cpir_transaction *transaction, struct cpir_source *source,
                            struct cpir_publish_result *result, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    const struct cpir_manifest *old = &owned->manifest;
    CPIR_SCOPED(cpir_manifest_free)
    struct cpir_manifest manifest = cpir_next_manifest(owned);
    manifest.layout = request->has_layout ? request->layout : old->layout;
    unsigned usual = manifest.compression;
    if (request->has_compression && !set_compression(&manifest, request->compression, error))
        return false;
    if (!result->changes.any && !is_reshaped(request, old) && manifest.compression == usual &&
        !owned->has_losses && !cpir_lacks_lists(old, &owned->catalog) &&
        same_bytes(source->catalog.owner_settings, owned->catalog.owner_settings))
        return true;
    if (!is_confirmed(request, &owned->catalog, source, result->changes.counts[CPIR_REMOVED],
                      error))
        return false;

    cpir_removed_contents_update(owned, &source->catalog);
    bool afresh = is_afresh(request, old);
    result->new_bytes = unplace(&source->catalog, afresh);
    source->vanished = cpir_changes_drop;
    source->context = &result->changes;
    CPIR_FILE_REFS old_files = {0};
    if (afresh && !choose_geometry(transaction, source, &manifest, &old_files, error))
        return false;
    result->page_size = cpir_page_size(&manifest);
    return request->dry_run || write_generation(request, transaction, source, &manifest,
                                                afresh ? &old_files : NULL, result, error);
}

static bool publish_source(const struct cpir_publish_request *request,
                           struct cpir_transaction *transaction, struct cpir_source *source,
                           struct cpir_publish_result *result, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    enum cpir_trust trust = request->rewrite    ? CPIR_REWRITE
                            : request->checksum ? CPIR_READ_ALL
                                                : CPIR_TRUST_STAMPS;
    if (!cpir_match(source, transaction, trust, error) ||
        !check_not_emptied(request, owned, source, error))
        return false;
    struct cpir_older loaded = {&owned->manifest, &owned->catalog};
    cpir_find_changes(loaded, loaded, &source->catalog, &result->changes);
    cpir_note_unchanged(owned, result);
    bool ok = publish_changes(request, transaction, source, result, error);
    cpir_changes_finish(&result->changes, ok);
    result->files = source->file_count;
    result->bytes = source->bytes;
    result->skipped = source->skipped;
    return ok;
}

static bool gather_excludes(const struct cpir_publish_request *request,
                            const struct cpir_owned_drive *owned, struct cpir_excludes *excludes,
                            struct cpir_error *error)
{
    if (request->save_excludes && !cpir_format_features(cpir_next_manifest(owned).format).notes) {
        cpir_error_set(error, "the drive is in format 1, which has no place for excludes");
        cpir_error_add_line(error, "Run cpirfs upgrade first, or leave out --save-excludes.");
        return false;
    }
    bool ok = request->forget_excludes || cpir_excludes_recall(&owned->catalog, excludes, error);
    for (size_t i = 0; ok && i < request->excludes.count; i++)
        ok = cpir_excludes_add(excludes, cpir_exclude_text(&request->excludes, i), error);
    return ok;
}

static bool save_read_with(const struct cpir_publish_request *request,
                           const struct cpir_owned_drive *owned, struct cpir_source *source,
                           struct cpir_error *error)
{
    struct cpir_manifest next = cpir_next_manifest(owned);
    next.layout = request->has_layout ? request->layout : next.layout;
    if (request->read_with == NULL && !request->forget_read_with)
        return true;
    if (request->read_with == NULL || cpir_features_of(&next).lists)
        return cpir_read_with_save(&source->catalog, request->read_with, request->forget_read_with,
                                   error);
    if (cpir_features_of(&next).page_per_file)
        return CPIR_FAIL(error, "--layout files fetches each file alone; leave out --read-with");
    cpir_error_set(error, "the drive is in format 1, which has no place for lists");
    cpir_error_add_line(error, "Run cpirfs upgrade first, or leave out --read-with.");
    return false;
}

static bool list_tree(const struct cpir_publish_request *request, struct cpir_source *source,
                      struct cpir_error *error)
{
    const char *path = request->operands[0];
    struct stat status;
    if (request->tar || strcmp(path, "-") == 0)
        return cpir_source_from_tar(path, source, error);
    if (stat(path, &status) != 0 || !(S_ISREG(status.st_mode) || S_ISFIFO(status.st_mode))) {
        source->path = path;
        return cpir_source_scan(source, error);
    }
    if (cpir_source_from_tar(path, source, error))
        return true;
    if (source->catalog.node_count == 1)
        cpir_error_add_line(error, "%s: Not a directory. To put it in the drive, use cpirfs add.",
                            path);
    return false;
}

/* All that can be refused without touching a store comes before the lease. Opening a catalog takes
 * twice its memory for a moment, so that comes before the scan. */
static bool prepare_whole(const struct cpir_publish_request *request,
                          struct cpir_transaction *transaction, struct cpir_excludes *excludes,
                          struct cpir_source *source, struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    if (!cpir_load_remains(owned, error) || !gather_excludes(request, owned, excludes, error) ||
        !choose_xattrs(request, owned, source, error) || !list_tree(request, source, error) ||
        !check_not_emptied(request, owned, source, error))
        return false;
    CPIR_BUFFER settings = cpir_copy_bytes(cpir_bytes_of(owned->catalog.owner_settings));
    if (!cpir_transaction_begin(transaction, CPIR_NEW_TREE, request->dry_run, error))
        return false;
    cpir_catalog_inherit(&source->catalog, &owned->catalog);
    return same_bytes(settings, owned->catalog.owner_settings) ||
           CPIR_FAIL(error, "another command has changed the drive's settings; run this again");
}

static bool prepare_edit(const struct cpir_publish_request *request,
                         struct cpir_transaction *transaction, struct cpir_excludes *excludes,
                         struct cpir_source *source, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    if (!cpir_transaction_begin(transaction, CPIR_NEW_TREE, request->dry_run, error) ||
        !gather_excludes(request, owned, excludes, error) ||
        !choose_xattrs(request, owned, source, error))
        return false;
    struct cpir_edit edit = {.operands = request->operands,
                             .count = request->operand_count,
                             .to = request->to,
                             .are_tars = request->tar,
                             .force = request->force,
                             .allow_empty = request->allow_empty};
    bool adds = request->action == CPIR_ADD;
    return (adds || cpir_stores_check_published(&owned->stores, error)) &&
           cpir_take_loaded_tree(owned, !request->dry_run && is_afresh(request, &owned->manifest),
                                 source, error) &&
           (adds ? cpir_source_add : cpir_source_remove)(source, &edit, error);
}

bool cpir_publish(const struct cpir_publish_request *request, struct cpir_publish_result *result,
                  struct cpir_error *error)
{
    CPIR_TRANSACTION transaction = {0};
    struct cpir_owned_drive *owned = &transaction.owned;
    if (!cpir_owned_open(owned, request->drive_path, error) ||
        !cpir_owned_check_heads(owned, error))
        return false;
    CPIR_FREED char *owner_path = cpir_owner_path(owned->path);
    const char *secrets[CPIR_MAX_SHARES + 2] = {owner_path};
    for (unsigned i = 0, count = 1; i < owned->drive.n; i++)
        if (owned->stores.members[i].store->directory != NULL)
            secrets[count++] = owned->stores.members[i].store->directory;
    CPIR_FREED dev_t *own_mounts = cpir_own_mounts(&owned->drive.public_key);
    CPIR_SCOPED(cpir_excludes_free) struct cpir_excludes excludes = {0};
    const struct cpir_excludes none = {0};
    CPIR_SCOPED(cpir_source_free)
    struct cpir_source source = {.excludes = &excludes,
                                 .secrets = secrets,
                                 .own_mounts = own_mounts,
                                 .one_file_system = request->one_file_system};
    return (request->action == CPIR_PUBLISH ? prepare_whole : prepare_edit)(
               request, &transaction, &excludes, &source, error) &&
           (!(request->save_excludes || request->forget_excludes) ||
            cpir_excludes_save(&source.catalog, request->save_excludes ? &excludes : &none,
                               error)) &&
           save_read_with(request, owned, &source, error) &&
           cpir_excludes_recall(&source.catalog, &result->saved_excludes, error) &&
           publish_source(request, &transaction, &source, result, error);
}
