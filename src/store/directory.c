#include "store/directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "drive/keys/crypto.h"

#define OBJECT_MODE 0644
#define SECTOR_SIZE 512

static int open_folder(int parent, const char *name)
{
    return openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/* Opened for each call, so that a disk that was unmounted is not taken for an empty store. */
static int open_root(const struct cpir_store *store, struct cpir_error *error)
{
    int root = open_folder(AT_FDCWD, store->directory);
    if (root < 0)
        cpir_error_set_errno(error, "the store's directory");
    return root;
}

static bool read_object(int file, const struct stat *status, struct cpir_buffer *content,
                        struct cpir_error *error)
{
    if (!S_ISREG(status->st_mode))
        return CPIR_FAIL(error, "it is not a file");
    if (!cpir_buffer_alloc(content, (size_t)status->st_size, error))
        return false;
    ssize_t size = cpir_read_fully(file, content->data, content->size);
    content->size = (size_t)size;
    return size >= 0 || CPIR_FAIL_ERRNO(error, "read");
}

static enum cpir_found get(struct cpir_store *store, const char *name, size_t limit,
                           struct cpir_buffer *content, struct cpir_error *error)
{
    CPIR_CLOSED int root = open_root(store, error);
    if (root < 0)
        return CPIR_FAILED;
    CPIR_CLOSED int file = openat(root, name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;
    if (file < 0 || fstat(file, &status) != 0) {
        cpir_error_set_errno(error, "open");
        return errno == ENOENT ? CPIR_MISSING : CPIR_FAILED;
    }
    if (S_ISREG(status.st_mode) && (uint64_t)status.st_size > limit)
        return CPIR_TOO_LONG;
    return read_object(file, &status, content, error) ? CPIR_FOUND : CPIR_FAILED;
}

/* Opens the folder that holds `name`, creating it if need be. */
static int folder_of(int root, const char *name)
{
    CPIR_FREED char *folder = cpir_copy_string(name);
    char *slash = strchr(folder, '/');
    if (slash == NULL)
        return open_folder(root, ".");
    *slash = '\0';
    if (mkdirat(root, folder, CPIR_STORE_MODE) == 0 ? fsync(root) != 0 : errno != EEXIST)
        return -1;
    return open_folder(root, folder);
}

/* Leaves the cause of a failure in errno. */
static bool put_by_renaming(int root, const char *name, struct cpir_bytes content,
                            struct cpir_error *error)
{
    struct cpir_256 id = cpir_256_random();
    CPIR_FREED char *partial = cpir_format(CPIR_PARTIAL_FOLDER "/%s", cpir_256_hex(&id).text);
    CPIR_CLOSED int folder = folder_of(root, name);
    CPIR_CLOSED int partials = folder < 0 ? -1 : folder_of(root, partial);
    CPIR_CLOSED int file =
        partials < 0 ? -1
                     : openat(root, partial, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, OBJECT_MODE);
    if (file < 0)
        return CPIR_FAIL_ERRNO(error, "create");
    if (cpir_write_fully(file, content) && fsync(file) == 0 &&
        renameat(root, partial, root, name) == 0 && fsync(folder) == 0)
        return true;
    cpir_error_set_errno(error, "write");
    int cause = errno;
    unlinkat(root, partial, 0);
    errno = cause;
    return false;
}

/* For a head or a lease on a full disk. A disk writes one sector whole or not at all. A file with
 * another name may belong to a backup, which must not change. */
static bool put_in_place(int root, const char *name, struct cpir_bytes content)
{
    CPIR_CLOSED int file = openat(root, name, O_WRONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW);
    struct stat status;
    return content.size <= SECTOR_SIZE && file >= 0 && fstat(file, &status) == 0 &&
           S_ISREG(status.st_mode) && status.st_nlink == 1 &&
           (size_t)status.st_size == content.size && cpir_write_fully(file, content) &&
           futimens(file, NULL) == 0 && fsync(file) == 0;
}

static bool put(struct cpir_store *store, const char *name, struct cpir_bytes content,
                struct cpir_error *error)
{
    CPIR_CLOSED int root = open_root(store, error);
    if (root < 0)
        return false;
    if (put_by_renaming(root, name, content, error))
        return true;
    if (errno != ENOSPC && errno != EDQUOT)
        return false;
    if (put_in_place(root, name, content))
        return true;
    store->is_full = true;
    return false;
}

static bool remove_object(struct cpir_store *store, const char *name, struct cpir_error *error)
{
    CPIR_CLOSED int root = open_root(store, error);
    return root >= 0 &&
           (unlinkat(root, name, 0) == 0 || errno == ENOENT || CPIR_FAIL_ERRNO(error, "unlink"));
}

static bool list(struct cpir_store *store, const char *folder, struct cpir_listing *listing,
                 struct cpir_error *error)
{
    CPIR_CLOSED int root = open_root(store, error);
    if (root < 0)
        return false;
    struct dirent **entries = NULL;
    int count = scandirat(root, folder, &entries, NULL, NULL);
    if (count < 0)
        return errno == ENOENT || errno == ENOTDIR || CPIR_FAIL_ERRNO(error, "scandir");
    for (int i = 0; i < count; i++) {
        CPIR_FREED char *name = cpir_format("%s/%s", folder, entries[i]->d_name);
        struct stat status;
        if (fstatat(root, name, &status, 0) == 0 && S_ISREG(status.st_mode))
            cpir_listing_add(listing, name, (uint64_t)status.st_size,
                             (double)status.st_mtim.tv_sec);
        free(entries[i]);
    }
    free(entries);
    return true;
}

static void close_store(struct cpir_store *store)
{
    free(store);
}

struct cpir_store *cpir_directory_open(const char *path, struct cpir_error *error)
{
    static const struct cpir_store_kind kind = {get, put, remove_object, list, close_store};
    if (path[0] == '\0') {
        cpir_error_set(error, "a store's location is empty");
        return NULL;
    }
    struct cpir_store *store = cpir_alloc(1, sizeof *store);
    *store = (struct cpir_store){.kind = &kind, .label = cpir_copy_string(path)};
    store->directory = store->label;
    return store;
}
