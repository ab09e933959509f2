#include "owner/commands/upgrade.h"

#include "base/progress.h"
#include "drive/catalog/walk.h"
#include "owner/change/commit.h"
#include "owner/change/stored_files.h"
#include "owner/pack/geometry.h"
#include "owner/pack/packer.h"
#include "owner/pack/trainer.h"
#include "owner/tree.h"

struct upgrade {
    struct cpir_owned_drive *owned;
    struct cpir_stored_files files;
    uint32_t *order; /* of the files, as they lie */
    struct cpir_manifest manifest;
    struct cpir_catalog catalog; /* its nodes have the same numbers as the old */
};

static void upgrade_free(struct upgrade *upgrade)
{
    cpir_stored_files_free(&upgrade->files);
    cpir_free_at(&upgrade->order);
    cpir_manifest_free(&upgrade->manifest);
    cpir_catalog_free(&upgrade->catalog);
}

static bool name_failed(void *context, const struct cpir_place *place, struct cpir_error *error)
{
    return place->node != *(const uint32_t *)context || CPIR_FAIL_IN(error, "%s", place->path);
}

static bool read_old(struct upgrade *upgrade, uint32_t node, uint64_t offset, uint8_t *out,
                     size_t size, struct cpir_error *error)
{
    if (cpir_stored_files_read(&upgrade->files, node, offset, out, size, error))
        return true;
    struct cpir_walker walker = {.visit = name_failed, .context = &node};
    if (!cpir_walk(&upgrade->owned->catalog, CPIR_ROOT, "", -1, &walker, error))
        cpir_error_add_line(error, "Nothing was upgraded. Run cpirfs repair first.");
    return false;
}

static bool train(struct upgrade *upgrade, struct cpir_error *error)
{
    if (cpir_compression_of(&upgrade->manifest) == 0)
        return true;
    CPIR_SCOPED(cpir_trainer_free)
    struct cpir_trainer trainer = cpir_trainer_start(&upgrade->catalog);
    for (const uint32_t *id = upgrade->order; *id != CPIR_NO_NODE; id++) {
        size_t size = cpir_trainer_wants(&trainer, &upgrade->catalog.nodes[*id]);
        if (size == 0)
            continue;
        if (!read_old(upgrade, *id, 0, cpir_trainer_room(&trainer), size, error))
            return false;
        cpir_trainer_add(&trainer, size);
    }
    cpir_trainer_finish(&trainer, upgrade->manifest.compression, &upgrade->catalog);
    return true;
}

static bool pack_file(struct upgrade *upgrade, struct cpir_packer *packer, uint32_t id,
                      struct cpir_progress *progress, struct cpir_error *error)
{
    struct cpir_node *node = &upgrade->catalog.nodes[id];
    if (!cpir_packer_begin(packer, node, 0, error))
        return false;
    for (uint64_t i = 0; i * CPIR_FRAME_SIZE < node->size; i++) {
        size_t size = cpir_frame_size(node->size, i);
        uint8_t *room = cpir_packer_room(packer, error);
        if (room == NULL || !read_old(upgrade, id, i * CPIR_FRAME_SIZE, room, size, error))
            return false;
        cpir_packer_add(packer, i);
        cpir_progress_advance(progress, size);
    }
    return cpir_packer_end(packer, true, error);
}

static bool shares_bytes_with_last(const struct upgrade *upgrade, const uint32_t *id)
{
    const struct cpir_node *nodes = upgrade->owned->catalog.nodes;
    return id > upgrade->order && nodes[id[-1]].size == nodes[*id].size &&
           nodes[id[-1]].file.first_page == nodes[*id].file.first_page &&
           nodes[id[-1]].file.offset == nodes[*id].file.offset;
}

static bool pack_files(struct upgrade *upgrade, struct cpir_writer *writer,
                       struct cpir_upgrade_result *result, struct cpir_error *error)
{
    struct cpir_packer *packer = cpir_packer_new(writer, &upgrade->owned->owner.signing_key,
                                                 &upgrade->manifest, &upgrade->catalog);
    struct cpir_progress progress = cpir_progress_start("upgrading", result->bytes);
    bool ok = true;
    for (const uint32_t *id = upgrade->order; ok && *id != CPIR_NO_NODE; id++)
        ok = shares_bytes_with_last(upgrade, id) ||
             pack_file(upgrade, packer, *id, &progress, error);
    ok = ok && cpir_packer_finish(packer, &result->stored_bytes, error);
    cpir_progress_end(&progress);
    cpir_packer_free(packer);

    struct cpir_node *nodes = upgrade->catalog.nodes;
    for (const uint32_t *id = upgrade->order; ok && *id != CPIR_NO_NODE; id++) {
        if (shares_bytes_with_last(upgrade, id))
            nodes[*id].file = nodes[id[-1]].file;
        /* By this name readers find the files that they have open. */
        nodes[*id].file.content = upgrade->owned->catalog.nodes[*id].file.content;
    }
    return ok;
}

static bool rewrite(struct cpir_owned_drive *owned, unsigned compression,
                    struct cpir_upgrade_result *result, struct cpir_error *error)
{
    CPIR_SCOPED(upgrade_free)
    struct upgrade upgrade = {.owned = owned,
                              .files = {.owned = owned},
                              .order = cpir_files_by_place(&owned->catalog, &owned->manifest),
                              .manifest = cpir_next_manifest(owned),
                              .catalog = cpir_tree_copy(&owned->catalog)};
    struct cpir_manifest *manifest = &upgrade.manifest;
    manifest->format = CPIR_NEWEST_FORMAT;
    manifest->compression = compression;
    for (const uint32_t *id = upgrade.order; *id != CPIR_NO_NODE; id++)
        upgrade.catalog.nodes[*id].file.first_page = CPIR_UNPLACED;
    struct cpir_tree_size tree = {.bytes = result->bytes};
    if ((manifest->layout == CPIR_LAYOUT_PACKED &&
         !cpir_choose_share_size(manifest, tree, error)) ||
        !train(&upgrade, error))
        return false;

    struct cpir_writer *writer = cpir_writer_new(owned, manifest, &upgrade.catalog);
    result->committed = pack_files(&upgrade, writer, result, error);
    cpir_catalog_free(&owned->catalog);
    result->committed =
        result->committed && cpir_writer_commit(writer, (struct cpir_commit){.replaces = true},
                                                &result->uploaded, error);
    cpir_writer_free(writer);
    return result->committed;
}

bool cpir_upgrade(const struct cpir_upgrade_request *request, struct cpir_upgrade_result *result,
                  struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    if (!cpir_owned_open(&owned, request->drive_path, error) ||
        !(request->dry_run ? cpir_owned_check_heads(&owned, error) && cpir_owned_load(&owned, error)
                           : cpir_prepare_change(&owned, error)))
        return false;
    result->old_format = cpir_next_manifest(&owned).format;
    result->generation = owned.loaded.number;
    cpir_count_files(&owned.catalog, &result->files, &result->bytes);
    if (request->dry_run)
        return true;
    if (result->old_format < CPIR_NEWEST_FORMAT && owned.loaded.number > 0 &&
        !rewrite(&owned, request->compression, result, error))
        return false;
    result->generation = owned.stores.newest.current.number;
    if (owned.owner.format == CPIR_NEWEST_FORMAT)
        return true;
    owned.owner.format = CPIR_NEWEST_FORMAT;
    return cpir_owner_replace(owned.path, &owned.owner, error);
}
