/* Opens a drive while the library's threads get no memory, and again once they do. */
#include <cpirfs.h>
#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static atomic_bool starved;

void *calloc(size_t count, size_t size) /* NOLINT: the names of its parameters are reserved */
{
    void *memory = starved && gettid() != getpid() ? NULL : reallocarray(NULL, count, size);
    if (memory != NULL)
        explicit_bzero(memory, count * size);
    return memory;
}

int main(int argc, char **argv)
{
    starved = true;
    if (argc != 2 || cpirfs_open_drive(argv[1], NULL) != NULL || errno != ENOMEM)
        return 2;
    puts(cpirfs_error());
    starved = false;
    cpirfs_drive *drive = NULL;
    while ((drive = cpirfs_open_drive(argv[1], NULL)) == NULL && errno == ENOMEM)
        continue;
    puts(drive != NULL ? "opened" : cpirfs_error());
    cpirfs_close_drive(drive);
    fflush(stdout);
    _exit(0); /* the first attempt may still be at work */
}
