/* All the files that a program will read from a client, known beforehand. They come as one batch
 * where there are batches. Under any option the client leaves its backends as soon as it holds the
 * rest of them, so that nobody can time what the program does with them. For one thread. */
#pragma once

#include "client/reading/batches.h"

struct cpir_download;

/* Each of `ranges`, which are copied, goes to the end of its file. They are best read in order. */
struct cpir_download *cpir_download_begin(struct cpir_client *client,
                                          struct cpir_generation *generation,
                                          const struct cpir_file_range ranges[], size_t count);

/* Told several times a second what part has come. Returns whether to go on. */
typedef bool cpir_download_watch(void *context, double part);

/* If the cache holds them all, waits for them and leaves the backends. If it gives up on those,
 * every read fails, whether or not its pages have come. False if `watch` has stopped it. */
CPIR_MUST_CHECK bool cpir_download_await(struct cpir_download *download, cpir_download_watch *watch,
                                         void *context);

/* Whether one of its ranges has the content of the file `node`. */
bool cpir_download_has(const struct cpir_download *download, uint32_t node);

/* As `cpir_reader_pread`, for any file of the generation. It fails at once after a few failures. */
CPIR_MUST_CHECK bool cpir_download_read(struct cpir_download *download, uint32_t node,
                                        uint64_t offset, uint8_t *out, size_t size,
                                        struct cpir_error *error);

/* Sends the padding that is owed, and leaves the backends. What has come can still be read. */
void cpir_download_finish(struct cpir_download *download);

/* Sends nothing. Takes NULL. */
void cpir_download_free(struct cpir_download *download);
