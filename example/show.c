/* Lists a directory of a drive, or prints a file. Build it with CMake, or with
 *
 *     cc -o show show.c $(pkg-config --cflags --libs cpirfs)
 */
#include <cpirfs.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

static int list(cpirfs_drive *drive, const char *path)
{
    cpirfs_directory *directory = cpirfs_open_directory(drive, path);
    if (directory == NULL)
        return -1;
    struct cpirfs_info info;
    for (const char *name; (name = cpirfs_read_directory(directory, &info)) != NULL;)
        printf("%12" PRIu64 " %s\n", info.size, name);
    cpirfs_close_directory(directory);
    return 0;
}

static int print(cpirfs_drive *drive, const char *path)
{
    cpirfs_file *file = cpirfs_open(drive, path, NULL);
    if (file == NULL)
        return -1;
    char buffer[65536];
    int64_t count = 0;
    for (uint64_t at = 0; (count = cpirfs_pread(file, buffer, sizeof buffer, at)) > 0;) {
        fwrite(buffer, 1, (size_t)count, stdout);
        at += (uint64_t)count;
    }
    cpirfs_close(file);
    return count < 0 ? -1 : 0;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("Usage: show DRIVE PATH\n", stderr);
        return 1;
    }
    struct cpirfs_info info;
    cpirfs_drive *drive = cpirfs_open_drive(argv[1], NULL);
    int failed = drive == NULL || cpirfs_stat(drive, argv[2], &info) != 0 ||
                 (S_ISDIR(info.mode) ? list(drive, argv[2]) : print(drive, argv[2])) != 0;
    if (failed)
        fprintf(stderr, "show: %s\n", cpirfs_error());
    cpirfs_close_drive(drive); /* sends the padding that hides where the file ended */
    return failed || fflush(stdout) != 0 || ferror(stdout);
}
