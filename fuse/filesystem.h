/* What the FUSE operations share. */
#pragma once

#include "client/reading/reader.h"
#include "invocation.h"
#include "nodes.h"

/* An open file or directory. */
struct handle {
    struct cpir_reader *reader;
    struct cpir_generation *generation; /* a listing stays with the one that it began in */
    uint32_t node;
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

struct stat filesystem_attributes(const struct filesystem *filesystem,
                                  const struct cpir_generation *generation, uint32_t node);

/* Replies to an open with a copy of `handle`, or closes what it holds. */
void handle_give(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file,
                 struct handle handle, const struct stat *attributes);
struct handle *handle_of(fuse_req_t request, const struct fuse_file_info *file);
void handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);

/* tree.c: these never cause a query. */
void tree_lookup(fuse_req_t request, fuse_ino_t parent, const char *name);
void tree_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups);
void tree_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void tree_readlink(fuse_req_t request, fuse_ino_t id);
void tree_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void tree_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *file);
void tree_readdirplus(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                      struct fuse_file_info *file);
void tree_statfs(fuse_req_t request, fuse_ino_t id);

/* contents.c */
void contents_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void contents_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                   struct fuse_file_info *file);
