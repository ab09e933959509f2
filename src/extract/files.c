#include "extract/files.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/encoding.h"
#include "drive/catalog/xattrs.h"
#include "extract/attributes.h"
#include "extract/contents.h"
#include "extract/directories.h"

#define LINK_NAME "link"
#define NOTHING UINT64_MAX

struct writer {
    struct cpir_extract_plan *plan;
    struct cpir_journal *journal;
    struct cpir_contents contents;
    int staging;
};

/* One node on its way to its names. */
struct file {
    uint32_t node;
    struct cpir_file_version version;
    enum {
        UNTRIED,
        STAGED,
        FAILED
    } state;
    bool lacks_attribute;
    bool in_place;             /* under some name */
    struct cpir_error problem; /* why it failed, or lacks an attribute */
};

static struct cpir_file_version version_of(const struct cpir_catalog *catalog, uint32_t id)
{
    const struct cpir_node *node = &catalog->nodes[id];
    const uint64_t facts[] = {node->inode,
                              node->mode,
                              node->uid,
                              node->gid,
                              (uint64_t)node->mtime.tv_sec,
                              (uint64_t)node->mtime.tv_nsec,
                              (uint64_t)node->ctime.tv_sec,
                              (uint64_t)node->ctime.tv_nsec};
    struct cpir_256 hash = cpir_hmac((struct cpir_bytes){(const uint8_t *)facts, sizeof facts},
                                     cpir_xattrs_of(catalog, node));
    return (struct cpir_file_version){cpir_content_version(catalog, node),
                                      cpir_max(cpir_get_number(hash.bytes, sizeof(uint64_t)), 1)};
}

static void fail(struct writer *writer, size_t index, const struct cpir_error *cause)
{
    cpir_progress_end(&writer->contents.progress);
    cpir_target_fail(writer->plan, index, cause);
}

static bool is_done(const struct writer *writer, const struct file *file, size_t index, int parent,
                    const char *name)
{
    struct stat status;
    if (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return false;
    const struct cpir_file_version *own =
        cpir_journal_find(writer->journal, writer->plan->targets[index].key, &status);
    return own != NULL && own->content == file->version.content &&
           own->attributes == file->version.attributes;
}

/* Whether an earlier run has written this name. If so, the others can be links to it. */
static bool take_up(struct writer *writer, struct file *file, size_t index, bool has_others)
{
    const struct cpir_target *target = &writer->plan->targets[index];
    int parent = cpir_target_open(writer->plan, target->parent);
    if (parent < 0 || !is_done(writer, file, index, parent, target->name))
        return false;
    file->in_place = true;
    if (has_others && file->state == UNTRIED) {
        unlinkat(writer->staging, CPIR_STAGED_NAME, 0);
        if (linkat(parent, target->name, writer->staging, CPIR_STAGED_NAME, 0) == 0 &&
            is_done(writer, file, index, writer->staging, CPIR_STAGED_NAME))
            file->state = STAGED;
    }
    return true;
}

static bool stage(struct writer *writer, struct file *file, struct cpir_error *error)
{
    if (file->state == UNTRIED) {
        const struct cpir_node *node = &writer->plan->request->catalog->nodes[file->node];
        bool ok = cpir_contents_stage(&writer->contents, file->node, &file->problem);
        file->state = ok ? STAGED : FAILED;
        file->lacks_attribute = ok && !cpir_set_attributes(writer->plan, writer->staging,
                                                           CPIR_STAGED_NAME, node, &file->problem);
    }
    if (file->state == FAILED)
        *error = file->problem;
    return file->state == STAGED;
}

static bool move(int staging, const char *from, int parent, const char *to, bool replace)
{
    if (!replace && renameat2(staging, from, parent, to, RENAME_NOREPLACE) == 0)
        return true;
    return (replace || errno == EINVAL || errno == ENOSYS) &&
           renameat(staging, from, parent, to) == 0;
}

/* The last name gets the staged file itself. So does one that cannot be a link, and then the next
 * is written anew. */
static bool give_name(struct writer *writer, struct file *file, int parent,
                      const struct cpir_target *target, bool last, bool replace,
                      struct cpir_error *error)
{
    int staging = writer->staging;
    if (!last)
        unlinkat(staging, LINK_NAME, 0);
    bool linked = !last && linkat(staging, CPIR_STAGED_NAME, staging, LINK_NAME, 0) == 0;
    bool lacks_link = !last && !linked;
    if (lacks_link)
        cpir_error_set_errno(error, "written, but its other names cannot be hard links to it");
    const char *from = linked ? LINK_NAME : CPIR_STAGED_NAME;
    struct stat status;
    if (fstatat(staging, from, &status, AT_SYMLINK_NOFOLLOW) == 0)
        cpir_journal_add(
            writer->journal, target->key, &status,
            (struct cpir_file_version){file->version.content,
                                       file->lacks_attribute ? 0 : file->version.attributes});
    if (!move(staging, from, parent, target->name, replace))
        return CPIR_FAIL_ERRNO(error, "cannot create");
    file->in_place = true;
    if (!linked)
        file->state = UNTRIED;
    if (file->lacks_attribute)
        *error = file->problem;
    return !file->lacks_attribute && !lacks_link;
}

static bool place(struct writer *writer, struct file *file, size_t index, bool last,
                  struct cpir_error *error)
{
    const struct cpir_target *target = &writer->plan->targets[index];
    int parent = cpir_target_open(writer->plan, target->parent);
    struct stat status;
    bool exists = parent >= 0 && fstatat(parent, target->name, &status, AT_SYMLINK_NOFOLLOW) == 0;
    if (parent < 0 || (!exists && errno != ENOENT))
        return CPIR_FAIL_ERRNO(error, "cannot create");
    if (exists && S_ISDIR(status.st_mode)) {
        if (!cpir_remove_own(writer->journal, parent, target->name, target->key))
            return CPIR_FAIL(error, "a directory is there, and is not overwritten");
        exists = false;
    }
    const struct cpir_file_version *own =
        exists ? cpir_journal_find(writer->journal, target->key, &status) : NULL;
    if (exists && own == NULL && !writer->plan->request->overwrite) {
        bool same = cpir_contents_compare(&writer->contents, file->node, parent, target->name,
                                          &status, error);
        file->in_place |= same;
        return same;
    }
    if (own != NULL && own->content == file->version.content && file->state == UNTRIED)
        cpir_contents_offer(&writer->contents, file->node, parent, target->name);
    return stage(writer, file, error) &&
           give_name(writer, file, parent, target, last, exists, error);
}

/* Reorders `names`. Returns whether the node is in place. */
static bool write_node(struct writer *writer, size_t names[], size_t count)
{
    struct file file = {.node = writer->plan->targets[names[0]].node};
    file.version = version_of(writer->plan->request->catalog, file.node);
    size_t left = 0;
    for (size_t i = 0; i < count; i++)
        if (writer->journal->count == 0 || !take_up(writer, &file, names[i], count > 1))
            names[left++] = names[i];
    for (size_t i = 0; i < left; i++) {
        struct cpir_error error;
        if (!place(writer, &file, names[i], i + 1 == left, &error))
            fail(writer, names[i], &error);
    }
    if (file.state == STAGED && !file.in_place)
        cpir_contents_put_back(&writer->contents, file.node);
    if (file.state == STAGED)
        unlinkat(writer->staging, CPIR_STAGED_NAME, 0);
    return file.in_place;
}

/* The first byte that `write_node` will read for these names of one file, or NOTHING. */
static uint64_t first_lacking(const struct writer *writer, const size_t names[], size_t count)
{
    const struct cpir_extract_request *request = writer->plan->request;
    const struct cpir_node *node = cpir_target_node(writer->plan, names[0]);
    uint64_t content = cpir_content_version(request->catalog, node);
    bool is_staged = false, has_copy = false;
    for (size_t i = 0; i < count; i++) {
        const struct cpir_target *target = &writer->plan->targets[names[i]];
        int parent = cpir_target_open(writer->plan, target->parent);
        struct stat status;
        bool exists =
            parent >= 0 && fstatat(parent, target->name, &status, AT_SYMLINK_NOFOLLOW) == 0;
        const struct cpir_file_version *own =
            exists ? cpir_journal_find(writer->journal, target->key, &status) : NULL;
        bool is_compared = exists && own == NULL && !request->overwrite;
        if (is_compared && S_ISREG(status.st_mode) && (uint64_t)status.st_size == node->size)
            return 0;
        is_staged |= !is_compared;
        has_copy |= own != NULL && own->content == content;
    }
    if (!is_staged || has_copy)
        return NOTHING;
    return node->size > CPIR_LEAST_PARTIAL ? cpir_partial_length(writer->staging, content) : 0;
}

static void tell_needs(const struct writer *writer, const size_t order[], size_t count)
{
    const struct cpir_extract_request *request = writer->plan->request;
    CPIR_FREED struct cpir_extract_need *needs = cpir_alloc(count, sizeof *needs);
    size_t needed = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        const struct cpir_node *node = cpir_target_node(writer->plan, order[first]);
        while (end < count && cpir_target_node(writer->plan, order[end]) == node)
            end++;
        uint64_t offset =
            S_ISREG(node->mode) ? first_lacking(writer, order + first, end - first) : NOTHING;
        if (offset == NOTHING)
            continue;
        struct cpir_extract_need *last = needed > 0 ? &needs[needed - 1] : NULL;
        if (last != NULL && cpir_same_content(&request->catalog->nodes[last->node], node))
            last->offset = cpir_min(last->offset, offset);
        else
            needs[needed++] =
                (struct cpir_extract_need){writer->plan->targets[order[first]].node, offset};
    }
    request->expect(request->context, needs, needed);
}

static uint64_t bytes_of(const struct cpir_node *node)
{
    return S_ISREG(node->mode) ? node->size : 0;
}

void cpir_write_target_files(struct cpir_extract_plan *plan, struct cpir_journal *journal,
                             int staging, struct cpir_extract_result *result)
{
    size_t count = 0;
    CPIR_FREED size_t *order = cpir_targets_by_place(plan, &count);
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        if (i == 0 || plan->targets[order[i]].node != plan->targets[order[i - 1]].node)
            total += bytes_of(cpir_target_node(plan, order[i]));

    struct writer writer = {plan, journal, cpir_contents_start(plan->request, staging, total),
                            staging};
    if (plan->request->expect != NULL)
        tell_needs(&writer, order, count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        const struct cpir_node *node = cpir_target_node(plan, order[first]);
        while (end < count && cpir_target_node(plan, order[end]) == node)
            end++;
        uint64_t before = writer.contents.progress.done;
        if (write_node(&writer, order + first, end - first)) {
            result->files += S_ISREG(node->mode);
            result->bytes += bytes_of(node);
        }
        writer.contents.progress.done = before + bytes_of(node);
    }
    cpir_contents_end(&writer.contents);
}
