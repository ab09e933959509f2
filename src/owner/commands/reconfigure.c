#include "owner/commands/reconfigure.h"

#include "base/units.h"
#include "drive/config/drive_edit.h"
#include "owner/change/transaction.h"
#include "owner/tree.h"

json_t *cpir_reconfigured_json(const struct cpir_reconfigured *result)
{
    json_t *report = json_object();
    cpir_json_flag(report, "committed", result->committed);
    cpir_json_count(report, "generation", result->generation);
    cpir_json_count(report, "uploaded_bytes", result->uploaded);
    return report;
}

static bool begin(struct cpir_transaction *transaction, struct cpir_error *error)
{
    return cpir_drive_check_editable(transaction->owned.path, error) &&
           cpir_owned_open_stores(&transaction->owned, error) &&
           cpir_transaction_begin(transaction, CPIR_SAME_TREE, false, error);
}

/* Commits the loaded generation again, with what has been changed in its manifest. */
static bool commit_again(struct cpir_transaction *transaction, struct cpir_reconfigured *result,
                         struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest next = cpir_next_manifest(owned);
    for (size_t i = 0; i < owned->manifest.segment_count; i++)
        if (!cpir_list_segment(&next, &owned->manifest.segments[i], error))
            return false;
    result->generation = next.generation;
    result->committed = cpir_transaction_commit(transaction, (struct cpir_commit){0}, &next,
                                                &owned->catalog, error);
    result->uploaded = transaction->uploaded;
    return result->committed;
}

static bool change_key(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    struct cpir_manifest *manifest = &owned->manifest;
    struct cpir_256 *key = &owned->drive.read_key;
    struct cpir_moves moves;
    if (!cpir_moves_open(cpir_bytes_of(manifest->moves), key, &moves, error))
        return false;
    struct cpir_256 next = cpir_key_history_retire(&manifest->key_history, manifest->generation + 1,
                                                   &owned->owner.signing_key, key);
    cpir_document_rekey(&manifest->documents[CPIR_CATALOG], key, &next);
    *key = next;
    return cpir_moves_seal(&moves, key, &manifest->moves, error);
}

/* The old key works for as long as the heads name the generation before. So that one is dropped
 * last, when the drive file has the new key. */
bool cpir_rekey(const char *drive_path, struct cpir_reconfigured *result, struct cpir_error *error)
{
    CPIR_TRANSACTION transaction = {0};
    struct cpir_owned_drive *owned = &transaction.owned;
    if (!cpir_owned_read_files(owned, drive_path, error) || !begin(&transaction, error))
        return false;
    /* Stores without a head may be disks that are not mounted, whose key must not be lost. */
    if (!cpir_stores_check_published(&owned->stores, error)) {
        cpir_error_add_line(error,
                            "If nothing was ever published, make the drive anew with cpirfs init.");
        return false;
    }
    if (!cpir_features_of(&owned->manifest).segment_keys) {
        cpir_error_set(error, "%s is in format 1, whose data is encrypted with the read key itself",
                       drive_path);
        cpir_error_add_line(error,
                            "Run cpirfs upgrade, which needs no source tree, and then this again.");
        return false;
    }
    if (!change_key(owned, error) || !commit_again(&transaction, result, error))
        return false;
    if (cpir_transaction_finish_rekey(&transaction, error))
        return true;
    cpir_error_add_line(error, "The old drive file is not shut out until a rekey has succeeded.");
    return false;
}

static bool plan_move(struct cpir_drive *drive, const struct cpir_move_request *request,
                      struct cpir_moves *move, uint64_t *share, struct cpir_error *error)
{
    if (!cpir_drive_has_backends(drive))
        return CPIR_FAIL(error, "the drive has no backends; cpirfs repair --replace moves a store");
    if (!cpir_parse_count(request->share, 0, drive->n - 1, share, error))
        return CPIR_FAIL_IN(error, "SHARE");
    struct cpir_address *address = &move->of[*share];
    const char *pin = request->keeps_pin ? drive->pins[*share] : request->pin;
    if (!cpir_address_parse(request->url, request->keeps_pin ? NULL : pin, address, error))
        return false;
    if (!cpir_address_parse(request->url, pin, address, error)) {
        cpir_error_add_line(error, "To drop the pin that it has, add --pin none.");
        return false;
    }
    return cpir_moves_apply(move, drive, false, error);
}

static bool record_move(struct cpir_transaction *transaction, uint64_t share,
                        const struct cpir_address *address, struct cpir_reconfigured *result,
                        struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    struct cpir_buffer *sealed = &owned->manifest.moves;
    struct cpir_moves moves;
    result->generation = owned->loaded.number;
    if (!cpir_moves_open(cpir_bytes_of(*sealed), &owned->drive.read_key, &moves, error))
        return false;
    if (owned->loaded.number == 0 || memcmp(&moves.of[share], address, sizeof *address) == 0)
        return true;
    moves.of[share] = *address;
    return cpir_moves_seal(&moves, &owned->drive.read_key, sealed, error) &&
           commit_again(transaction, result, error);
}

bool cpir_move_backend(const char *drive_path, const struct cpir_move_request *request,
                       struct cpir_reconfigured *result, struct cpir_error *error)
{
    CPIR_TRANSACTION transaction = {0};
    struct cpir_owned_drive *owned = &transaction.owned;
    struct cpir_moves move = {0};
    uint64_t share = 0;
    if (!cpir_owned_read_files(owned, drive_path, error) ||
        !plan_move(&owned->drive, request, &move, &share, error) || !begin(&transaction, error) ||
        !record_move(&transaction, share, &move.of[share], result, error))
        return false;
    cpir_transaction_unlock(&transaction);
    return cpir_drive_edit(drive_path, (struct cpir_drive_edit){.moves = &move}, error);
}
