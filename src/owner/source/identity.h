/* Whether a file's size and times can stand for its content. They can if it is the very file that
 * was read before, on a filesystem that moves its ctime with every change. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* Names the filesystem of an open file across reboots; 0 if its inode numbers or times prove
 * nothing. */
uint64_t cpir_filesystem_id(int descriptor, const struct statx *status);

/* A node's `source_id`; 0 if `filesystem` is. */
uint64_t cpir_file_id(uint64_t filesystem, const struct statx *status);

/* Call before reading. False if the file may yet change while its times stay as they are. */
bool cpir_next_write_shows(int file);
