#include "extract/directories.h"

#include <errno.h>
#include <unistd.h>

#include "base/file.h"
#include "base/system_entries.h"
#include "extract/attributes.h"
#include "extract/staging.h"

void cpir_unlock_directory(int directory)
{
    struct stat status;
    if (fstat(directory, &status) == 0 && (status.st_mode & S_IRWXU) != S_IRWXU)
        fchmod(directory, (status.st_mode & ALLPERMS) | S_IRWXU);
}

/* By name, for one that cannot even be opened. */
static void unlock_entry(int parent, const char *name, const struct stat *status)
{
    if ((status->st_mode & S_IRWXU) != S_IRWXU)
        fchmodat(parent, name, (status->st_mode & ALLPERMS) | S_IRWXU, AT_SYMLINK_NOFOLLOW);
}

/* `wanted` is the catalog's directory whose entries stay, or CPIR_NO_NODE. */
static void remove_own_entries(const struct cpir_journal *journal, int parent, const char *name,
                               uint64_t key, const struct cpir_catalog *catalog, uint32_t wanted)
{
    CPIR_LISTING *listing = cpir_listing_open(parent, name);
    for (const char *entry; (entry = cpir_listing_next(listing)) != NULL;) {
        if (wanted != CPIR_NO_NODE && cpir_catalog_lookup(catalog, wanted, entry) != CPIR_NO_NODE)
            continue;
        cpir_remove_own(journal, dirfd(listing), entry, cpir_inode_number(key, entry));
    }
}

bool cpir_remove_own(const struct cpir_journal *journal, int parent, const char *name, uint64_t key)
{
    struct stat status;
    if (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) != 0 ||
        cpir_journal_find(journal, key, &status) == NULL)
        return false;
    if (!S_ISDIR(status.st_mode))
        return unlinkat(parent, name, 0) == 0;
    unlock_entry(parent, name, &status);
    remove_own_entries(journal, parent, name, key, NULL, CPIR_NO_NODE);
    return unlinkat(parent, name, AT_REMOVEDIR) == 0;
}

static bool make_directory(struct cpir_extract_plan *plan, struct cpir_journal *journal,
                           size_t index)
{
    const struct cpir_target *target = &plan->targets[index];
    int parent = cpir_target_open(plan, target->parent);
    struct stat status;
    if (parent < 0)
        return false;
    if (fstatat(parent, target->name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
        if (S_ISDIR(status.st_mode)) {
            unlock_entry(parent, target->name, &status);
            if (journal->count > 0)
                remove_own_entries(journal, parent, target->name, target->key,
                                   plan->request->catalog, target->node);
            return true;
        }
        if (!cpir_remove_own(journal, parent, target->name, target->key) &&
            plan->request->overwrite)
            unlinkat(parent, target->name, 0);
    }
    if (mkdirat(parent, target->name, S_IRWXU) != 0 ||
        fstatat(parent, target->name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return false;
    cpir_journal_add(journal, target->key, &status, (struct cpir_file_version){0});
    return true;
}

void cpir_make_target_directories(struct cpir_extract_plan *plan, struct cpir_journal *journal)
{
    if (journal->count > 0 && plan->targets[0].node != CPIR_NO_NODE)
        remove_own_entries(journal, plan->root, ".", plan->targets[0].key, plan->request->catalog,
                           plan->targets[0].node);
    for (size_t i = 1; i < plan->count; i++) {
        struct cpir_target *target = &plan->targets[i];
        struct cpir_error error;
        if (plan->targets[target->parent].missing)
            cpir_error_set(&error, "its directory could not be made");
        else if (S_ISDIR(cpir_target_node(plan, i)->mode) && !make_directory(plan, journal, i))
            cpir_error_set_errno(&error, "cannot make the directory");
        else
            continue;
        target->missing = true;
        cpir_target_fail(plan, i, &error);
    }
}

/* Such as root's lost+found, where the drive has an empty one too. */
static bool belongs_to_system(const struct cpir_extract_plan *plan, size_t index)
{
    return plan->targets[index].parent == 0 && cpir_is_system_entry(plan->targets[index].name) &&
           (errno == EACCES || errno == EPERM);
}

void cpir_finish_target_directories(struct cpir_extract_plan *plan)
{
    for (size_t i = plan->count; i-- > 1;) {
        const struct cpir_node *node = cpir_target_node(plan, i);
        if (!S_ISDIR(node->mode) || plan->targets[i].missing)
            continue;
        struct cpir_error error;
        int directory = cpir_target_open(plan, i);
        bool ok = directory < 0 ? CPIR_FAIL_ERRNO(&error, "cannot open the directory")
                                : cpir_set_attributes(plan, directory, NULL, node, &error);
        if (!ok && !belongs_to_system(plan, i))
            cpir_target_fail(plan, i, &error);
    }
}
