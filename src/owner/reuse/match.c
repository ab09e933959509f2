#include "owner/reuse/match.h"

#include <stdlib.h>

#include "drive/keys/keys.h"
#include "owner/reuse/removed_contents.h"
#include "owner/reuse/reuse.h"

/* No copy of the owner's file is taken to be larger, nor can one be smaller. */
#define LARGEST_OWNER_FILE (32 * CPIR_KIB)
#define SMALLEST_OWNER_FILE                                                                        \
    (sizeof "[owner]\nformat=1\nsigning_key=" + 2 * sizeof(struct cpir_256) - 1)

struct matcher {
    struct cpir_transaction *transaction;
    const struct cpir_owned_drive *owned;
    struct cpir_catalog *next;
    enum cpir_trust trust;
    uint32_t *by_inode;
    struct cpir_contents contents; /* of the old files */
    struct cpir_contents removed;  /* once a file is not among those */
    bool has_removed;
    struct cpir_returning_file *returning;
    size_t returning_count, returning_capacity;
    struct cpir_hex secret;
    struct cpir_256 digest_key;
    struct cpir_buffer room; /* for a page and a frame */
    struct cpir_progress progress;
};

/* Without its zeros, so that a copy in UTF-16 shows too. */
static bool holds_signing_key(struct matcher *matcher, const struct cpir_source_file *file)
{
    uint8_t *text = matcher->room.data;
    size_t size = file->node->size, length = 0;
    if (size < SMALLEST_OWNER_FILE || size > LARGEST_OWNER_FILE ||
        cpir_source_read(file, 0, text, size) != (ssize_t)size)
        return false;
    if (text[0] == 0 || text[1] == 0 || text[2] == 0 || text[3] == 0) {
        for (size_t i = 0; i < size; i++)
            if (text[i] != 0)
                text[length++] = text[i];
        size = length;
    }
    return memmem(text, size, matcher->secret.text, strlen(matcher->secret.text)) != NULL;
}

static bool read_frame(struct matcher *matcher, const struct cpir_source_file *file, uint64_t index,
                       uint8_t *out)
{
    size_t size = cpir_frame_size(file->node->size, index);
    cpir_progress_advance(&matcher->progress, size);
    return cpir_source_read(file, index, out, size) == (ssize_t)size;
}

static bool digest_frames(struct matcher *matcher, struct cpir_source_file *file,
                          struct cpir_256 *id)
{
    struct cpir_digest digest = {0};
    uint64_t size = file->node->size, count = cpir_divide_up(size, CPIR_FRAME_SIZE);
    for (uint64_t i = 0; (i = cpir_source_skip_holes(file, i)) < count; i++) {
        struct cpir_bytes frame = {matcher->room.data, cpir_frame_size(size, i)};
        if (!read_frame(matcher, file, i, matcher->room.data))
            return false;
        if (!cpir_is_zero(frame)) {
            struct cpir_256 hash = cpir_hash(frame);
            cpir_digest_add(&digest, i, &hash);
        }
    }
    *id = cpir_digest_end(digest, &matcher->digest_key, size);
    return true;
}

static bool hash_pages(struct matcher *matcher, struct cpir_source_file *file, struct cpir_256 *id)
{
    size_t page_size = cpir_page_size(&matcher->owned->manifest), start = 0, end = 0;
    uint64_t pages = cpir_max(cpir_divide_up(file->node->size, page_size), 1);
    CPIR_FREED struct cpir_256 *hashes = cpir_alloc(pages, sizeof *hashes);
    uint8_t *room = matcher->room.data;
    for (uint64_t page = 0, frame = 0; page < pages; page++) {
        size_t size = cpir_min(page_size, file->node->size - page * page_size);
        if (end - start < size) {
            memmove(room, room + start, end -= start);
            for (start = 0; end < size; end += cpir_frame_size(file->node->size, frame++))
                if (!read_frame(matcher, file, frame, room + end))
                    return false;
        }
        hashes[page] = cpir_hash((struct cpir_bytes){room + start, size});
        start += size;
    }
    *id = cpir_content_id(hashes, pages - 1, &hashes[pages - 1]);
    return true;
}

static const struct cpir_contents *removed_of(struct matcher *matcher)
{
    if (!matcher->has_removed && matcher->trust != CPIR_REWRITE &&
        !cpir_features_of(&matcher->owned->manifest).page_per_file)
        matcher->removed = cpir_removed_contents_load(matcher->owned);
    matcher->has_removed = true;
    return &matcher->removed;
}

static bool match_content(struct matcher *matcher, struct cpir_source_file *file,
                          struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = matcher->owned;
    struct cpir_node *node = file->node;
    if (!cpir_contents_have_size(&matcher->contents, node->size) &&
        !cpir_contents_have_size(removed_of(matcher), node->size)) {
        cpir_progress_advance(&matcher->progress, node->size);
        return true;
    }
    if (!cpir_source_open(file, error))
        return false;
    struct cpir_256 id;
    if (!(cpir_features_of(&owned->manifest).digests ? digest_frames : hash_pages)(matcher, file,
                                                                                   &id) ||
        !cpir_source_is_unchanged(file))
        return true; /* packing it will say why, or read it again */
    const struct cpir_node *same =
        cpir_find_same(&matcher->contents, &owned->catalog, &owned->manifest, node->size, id);
    if (same != NULL) {
        node->file = same->file;
        return true;
    }
    const struct cpir_content *earlier =
        cpir_contents_find(removed_of(matcher), cpir_content_key(node->size, id, 0));
    if (earlier != NULL) {
        matcher->returning = cpir_grow(matcher->returning, &matcher->returning_capacity,
                                       matcher->returning_count + 1, sizeof *matcher->returning);
        matcher->returning[matcher->returning_count++] =
            (struct cpir_returning_file){node, id, earlier->holder};
    }
    return true;
}

static bool match_stamps(struct matcher *matcher, struct cpir_node *node)
{
    const struct cpir_catalog *old = &matcher->owned->catalog;
    uint32_t same = cpir_find_inode(old, matcher->by_inode, node->inode);
    if (same == CPIR_NO_NODE || matcher->trust != CPIR_TRUST_STAMPS)
        return false;
    const struct cpir_node *before = &old->nodes[same];
    if (!S_ISREG(before->mode) || before->file.first_page == CPIR_UNPLACED ||
        node->source_id == 0 || node->source_id != before->source_id ||
        !cpir_same_stamps(node, before))
        return false;
    node->file = before->file;
    cpir_progress_advance(&matcher->progress, node->size);
    return true;
}

static bool match_file(void *context, struct cpir_source_file *file, struct cpir_error *error)
{
    struct matcher *matcher = context;
    if (match_stamps(matcher, file->node))
        return true;
    if (holds_signing_key(matcher, file)) {
        file->left_out = "it is a copy of the owner's file, which is never published";
        return CPIR_FAIL(error, "%s: %s", file->path, file->left_out);
    }
    if (matcher->owned->catalog.node_count == 0)
        return true;
    if (cpir_pages_of_file(&matcher->owned->manifest, file->node->size) > 0)
        return match_content(matcher, file, error);
    file->node->file.first_page = 0;
    return true;
}

static bool place_returning(void *context, struct cpir_error *error)
{
    struct matcher *matcher = context;
    return cpir_reuse(matcher->transaction, matcher->next, matcher->returning,
                      matcher->returning_count, error);
}

bool cpir_match(struct cpir_source *source, struct cpir_transaction *transaction,
                enum cpir_trust trust, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    struct matcher matcher = {
        .transaction = transaction,
        .owned = owned,
        .next = &source->catalog,
        .trust = trust,
        .by_inode = cpir_nodes_by_inode(&owned->catalog),
        .contents = cpir_contents_of(&owned->catalog, &owned->catalog, &owned->manifest),
        .secret = cpir_256_hex(&owned->owner.signing_key),
        .digest_key = cpir_digest_key(&owned->owner.signing_key),
        .progress = cpir_progress_start("comparing", source->bytes),
    };
    size_t page_size =
        cpir_features_of(&owned->manifest).digests ? 0 : cpir_page_size(&owned->manifest);
    bool ok = cpir_buffer_alloc(&matcher.room, page_size + CPIR_FRAME_SIZE, error) &&
              cpir_source_visit(source, match_file, place_returning, &matcher, error);
    cpir_progress_end(&matcher.progress);
    cpir_buffer_free(&matcher.room);
    cpir_contents_free(&matcher.contents);
    cpir_contents_free(&matcher.removed);
    free(matcher.returning);
    free(matcher.by_inode);
    explicit_bzero(&matcher, sizeof matcher);
    return ok;
}
