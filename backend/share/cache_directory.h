/* The files of --cache-dir: one for each segment, named by its hash. They may vanish or change at
 * any time, and nothing here checks their content. Any thread may call these functions. */
#pragma once

#include <pthread.h>
#include <sys/stat.h>

#include "drive/format.h"
#include "store/store.h"

#define SHARES_FOLDER "shares"

struct cache_directory {
    struct cpir_store *files;
    struct cpir_store *index; /* a store without segments; see cache_index.h */
    bool direct;              /* keeps the files out of the kernel's page cache */
    pthread_mutex_t mutex;    /* for `lock` */
    int lock;
};

/* Fails if the directory is a store, or in use by another backend. */
CPIR_MUST_CHECK struct cache_directory *cache_open(const char *path, bool direct,
                                                   struct cpir_error *error);
void cache_close(struct cache_directory *cache);

/* Locks the directory that is at its path now, and makes it anew if it has been removed. */
CPIR_MUST_CHECK bool cache_claim(struct cache_directory *cache, struct cpir_error *error);

/* Changes whenever a file is written to or replaced. All zero if there is no file. */
struct file_stamp {
    uint64_t inode;
    uint64_t size;
    struct timespec changed;
};

struct file_stamp cache_stamp(const struct cache_directory *cache, const struct cpir_256 *hash);

CPIR_MUST_CHECK bool cache_write(struct cache_directory *cache, const struct cpir_256 *hash,
                                 struct cpir_bytes content, struct cpir_error *error);

#define CACHE_ALIGNMENT 4096 /* of direct reads */

/* Reads `size` bytes of a file, from an aligned offset, to the start of `room`. That is empty or
 * from an earlier call, and grows. */
CPIR_MUST_CHECK bool cache_read(const struct cache_directory *cache,
                                const struct cpir_object *object, uint64_t offset, size_t size,
                                struct cpir_buffer *room, struct cpir_error *error);

/* For munmap(); NULL if the file cannot be mapped. */
uint8_t *cache_map(const struct cache_directory *cache, const struct cpir_object *object);

/* Removes from a folder of `files` or `index` those whose hashes are not among `kept`, which it
 * sorts; and what a killed writer has left. Only after `cache_claim`, and not during a write. */
void cache_tidy(struct cpir_store *store, const char *folder, struct cpir_256 kept[], size_t count);
