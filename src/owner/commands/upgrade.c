#include "owner/commands/upgrade.h"

#include "owner/commands/republish.h"
#include "owner/tree.h"

bool cpir_upgrade(const struct cpir_upgrade_request *request, struct cpir_upgrade_result *result,
                  struct cpir_error *error)
{
    CPIR_TRANSACTION transaction = {0};
    struct cpir_owned_drive *owned = &transaction.owned;
    if (!cpir_owned_open(owned, request->drive_path, error) ||
        !cpir_transaction_begin(&transaction, CPIR_SAME_TREE, request->dry_run, error))
        return false;
    CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest next = cpir_next_manifest(owned);
    result->old_format = next.format;
    result->generation = owned->loaded.number;
    cpir_count_files(&owned->catalog, &result->files, &result->bytes);
    if (request->dry_run)
        return true;
    if (next.format != CPIR_NEWEST_FORMAT && owned->loaded.number > 0) {
        struct cpir_republishing republishing = {.from = {&owned->manifest, &owned->catalog},
                                                 .commit.replaces = true};
        next.format = CPIR_NEWEST_FORMAT;
        next.compression = request->compression;
        if (!cpir_republish(&transaction, &republishing, &next, error))
            return false;
        result->committed = true;
        result->generation = next.generation;
        result->stored_bytes = republishing.stored_bytes;
        result->uploaded = transaction.uploaded;
    }
    if (owned->owner.format == CPIR_NEWEST_FORMAT)
        return true;
    owned->owner.format = CPIR_NEWEST_FORMAT;
    return cpir_owner_replace(owned->path, &owned->owner, error);
}
