#include "owner/change/catalog_upload.h"

#include "drive/catalog/format2.h"
#include "drive/keys/keys.h"
#include "owner/change/class_order.h"
#include "owner/change/stored_files.h"
#include "owner/lists/make_lists.h"
#include "owner/tree.h"

static uint64_t lingering(const struct cpir_owned_drive *owned)
{
    struct cpir_summary summary;
    return cpir_features_of(&owned->manifest).documents &&
                   cpir_summary_open(owned->manifest.summary, &owned->owner.signing_key, &summary)
               ? summary.lingering
               : 0;
}

bool cpir_names_removed_files(const struct cpir_owned_drive *owned)
{
    const struct cpir_document *document = &owned->manifest.documents[CPIR_CATALOG];
    return lingering(owned) > 0 && (document->patch.object.size > 0 || document->step_count > 1);
}

static void record_summary(const struct cpir_owned_drive *owned, struct cpir_commit commit,
                           struct cpir_manifest *manifest, const struct cpir_catalog *catalog)
{
    const struct cpir_manifest *loaded = &owned->manifest;
    struct cpir_summary summary;
    if (!commit.replaces ||
        !cpir_summary_open(loaded->summary, &owned->owner.signing_key, &summary))
        summary = (struct cpir_summary){
            .added = commit.added, .changed = commit.changed, .removed = commit.removed};
    summary.lingering = commit.forgets ? 0 : lingering(owned) + commit.removed;
    cpir_count_files(catalog, &summary.files, &summary.bytes);
    manifest->summary = cpir_summary_seal(&summary, &owned->owner.signing_key);
    manifest->time = commit.replaces && loaded->time != 0 ? loaded->time : time(NULL);
}

/* The stores hold all segments of `manifest` by now. */
static void make_lists(const struct cpir_owned_drive *owned, const struct cpir_manifest *manifest,
                       struct cpir_catalog *catalog)
{
    CPIR_SCOPED(cpir_stored_files_free)
    struct cpir_stored_files files = {.owned = owned, .generation = {manifest, catalog}};
    cpir_make_lists(manifest, catalog, (struct cpir_file_source){cpir_stored_files_read, &files});
}

static bool put_documents(const struct cpir_owned_drive *owned, struct cpir_commit commit,
                          struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                          const struct cpir_part_store *store, struct cpir_error *error)
{
    CPIR_BUFFER list = {0};
    CPIR_BUFFER tree = {0};
    CPIR_BUFFER notes = {0};
    bool has_list = manifest->segment_count > CPIR_MOST_LISTED_SEGMENTS;
    if (!cpir_format2_encode_catalog(catalog, manifest, &tree, error) ||
        !cpir_format2_encode_notes(catalog, &notes, error))
        return false;
    cpir_catalog_free(catalog);
    if (has_list && !cpir_segments_encode(manifest, &list, error))
        return false;

    const struct cpir_256 secrets[CPIR_DOCUMENTS] = {owned->drive.public_key, owned->drive.read_key,
                                                     cpir_notes_secret(&owned->owner.signing_key)};
    struct cpir_buffer *plains[CPIR_DOCUMENTS] = {&list, &tree, &notes};
    for (size_t i = has_list ? CPIR_SEGMENT_LIST : CPIR_CATALOG; i < CPIR_DOCUMENTS; i++) {
        struct cpir_document_style style = {.has_followers = i != CPIR_NOTES,
                                            .afresh = commit.forgets && i != CPIR_SEGMENT_LIST};
        if (!owned->has_losses)
            manifest->documents[i] = owned->manifest.documents[i];
        if (!cpir_document_write(&manifest->documents[i], &secrets[i], store, style,
                                 cpir_bytes_of(*plains[i]), error))
            return false;
        cpir_buffer_free(plains[i]);
    }
    return true;
}

bool cpir_put_catalog(const struct cpir_owned_drive *owned, struct cpir_commit commit,
                      const struct cpir_file_refs *carried, const struct cpir_part_store *store,
                      struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                      struct cpir_error *error)
{
    record_summary(owned, commit, manifest, catalog);
    if (cpir_features_of(manifest).size_classes)
        cpir_order_by_class(manifest, catalog);
    cpir_carried_seal(carried, manifest, catalog);
    make_lists(owned, manifest, catalog);
    if (cpir_features_of(manifest).documents)
        return put_documents(owned, commit, manifest, catalog, store, error);
    CPIR_BUFFER sealed = {0};
    return cpir_format1_seal_catalog(catalog, &owned->drive.read_key, manifest, &sealed, error) &&
           store->put(store->context, &manifest->catalog, cpir_bytes_of(sealed), error);
}
