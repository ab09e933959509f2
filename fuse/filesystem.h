/* What the FUSE operations share. */
#pragma once

#include "client/reading/reader.h"
#include "invocation.h"
#include "nodes.h"

/* An open file or directory. */
struct handle {
    struct cpir_reader *reader;
    pthread_mutex_t mutex; /* for the names */
    char *names;           /* those of a listing's last reply, each with its NUL */
    size_t names_size;
    LIST_ENTRY(handle) link;
};

struct filesystem {
    struct cpir_client *client;
    struct fuse_session *session;
    struct appearance appearance;
    struct nodes nodes;
    pthread_mutex_t mutex;
    LIST_HEAD(, handle) handles; /* the kernel does not release them if the mount is aborted */
};

extern const struct fuse_lowlevel_ops filesystem_operations;

/* After the session has ended. */
void filesystem_free(struct filesystem *filesystem);

/* These two are called within a view. The entry counts as a lookup. */
struct stat filesystem_attributes(const struct filesystem *filesystem, const struct node *node);
struct fuse_entry_param filesystem_entry(struct filesystem *filesystem, uint32_t index);

/* Replies to an open, or closes `reader`, which is NULL for a directory. */
void handle_give(fuse_req_t request, struct fuse_file_info *file, struct cpir_reader *reader);
struct handle *handle_of(fuse_req_t request, const struct fuse_file_info *file);
void handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);

/* tree.c and listing.c: these never cause a query. */
void tree_lookup(fuse_req_t request, fuse_ino_t parent, const char *name);
void tree_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups);
void tree_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void tree_readlink(fuse_req_t request, fuse_ino_t id);
void tree_statfs(fuse_req_t request, fuse_ino_t id);
void listing_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void listing_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *file);
void listing_read_plus(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                       struct fuse_file_info *file);

/* xattrs.c. The mode, within a view, is the one to show: without its ACL a mode may grant more. */
mode_t xattrs_mode(const struct filesystem *filesystem, const struct node *node, mode_t mode);
void xattrs_get(fuse_req_t request, fuse_ino_t id, const char *name, size_t room);
void xattrs_list(fuse_req_t request, fuse_ino_t id, size_t room);

/* contents.c */
void contents_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void contents_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                   struct fuse_file_info *file);
