#include "owner/change/catalog_upload.h"

#include "base/thread.h"
#include "drive/catalog/format2.h"
#include "drive/keys/keys.h"
#include "owner/change/class_order.h"
#include "owner/change/history.h"
#include "owner/tree.h"

struct upload {
    const struct cpir_store_set *stores;
    const char *name;
    struct cpir_bytes content;
    struct cpir_error *error;
    atomic_bool failed;
};

static void put_one(void *context, unsigned i)
{
    struct upload *upload = context;
    struct cpir_error error;
    if (!cpir_store_put(upload->stores->members[i].store, upload->name, upload->content, &error) &&
        !atomic_exchange(&upload->failed, true))
        *upload->error = error;
}

bool cpir_put_copies(const struct cpir_store_set *stores, struct cpir_name name,
                     struct cpir_bytes content, uint64_t *uploaded, struct cpir_error *error)
{
    struct upload upload = {stores, name.text, content, error, false};
    cpir_run_together(stores->drive->n, put_one, &upload);
    *uploaded += content.size * stores->drive->n;
    return !upload.failed;
}

struct parts {
    const struct cpir_store_set *stores;
    uint64_t uploaded;
};

static bool get_part(void *context, const struct cpir_object *object, struct cpir_buffer *content,
                     struct cpir_error *error)
{
    const struct parts *parts = context;
    return cpir_stores_read(parts->stores, cpir_catalog_name(&object->hash), object, content,
                            error);
}

static bool put_part(void *context, const struct cpir_object *object, struct cpir_bytes content,
                     struct cpir_error *error)
{
    struct parts *parts = context;
    return cpir_put_copies(parts->stores, cpir_catalog_name(&object->hash), content,
                           &parts->uploaded, error);
}

static uint64_t lingering(const struct cpir_owned_drive *owned)
{
    struct cpir_summary summary;
    return owned->manifest.format > 1 &&
                   cpir_summary_open(owned->manifest.summary, &owned->owner.signing_key, &summary)
               ? summary.lingering
               : 0;
}

bool cpir_names_removed_files(const struct cpir_owned_drive *owned)
{
    const struct cpir_document *document = &owned->manifest.documents[CPIR_CATALOG];
    return lingering(owned) > 0 && (document->patch.object.size > 0 || document->step_count > 1);
}

static void record_history(const struct cpir_owned_drive *owned, struct cpir_commit commit,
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
    if (!owned->has_losses)
        manifest->parent =
            commit.replaces ? cpir_parent_of(&owned->stores, loaded) : owned->stores.newest.current;
}

static bool put_documents(const struct cpir_owned_drive *owned, struct cpir_commit commit,
                          struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                          const struct cpir_part_store *store, struct cpir_error *error)
{
    CPIR_BUFFER list = {0};
    CPIR_BUFFER tree = {0};
    CPIR_BUFFER notes = {0};
    bool has_list = manifest->segment_count > CPIR_MOST_LISTED_SEGMENTS;
    if (!cpir_catalog_encode(catalog, manifest, &tree, error) ||
        !cpir_notes_encode(catalog, &notes, error))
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

bool cpir_put_description(const struct cpir_owned_drive *owned, struct cpir_commit commit,
                          struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                          uint64_t *uploaded, struct cpir_error *error)
{
    record_history(owned, commit, manifest, catalog);
    if (manifest->format == 1) {
        CPIR_BUFFER sealed = {0};
        return cpir_catalog_seal(catalog, &owned->drive.read_key, manifest, &sealed, error) &&
               cpir_put_copies(&owned->stores, cpir_catalog_name(&manifest->catalog.hash),
                               cpir_bytes_of(sealed), uploaded, error);
    }
    cpir_order_by_class(manifest, catalog);
    struct parts parts = {&owned->stores, 0};
    bool ok = put_documents(owned, commit, manifest, catalog,
                            &(struct cpir_part_store){get_part, put_part, &parts}, error);
    *uploaded += parts.uploaded;
    return ok;
}
