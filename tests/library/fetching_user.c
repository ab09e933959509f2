/* Fetches some paths of the drive of test_library.py together, and then prints two files. */
#include <cpirfs.h>
#include <stdio.h>

static int print(cpirfs_drive *drive, const char *path)
{
    static char buffer[1 << 16];
    cpirfs_file *file = cpirfs_open(drive, path, NULL);
    int64_t count = 0;
    for (uint64_t at = 0; (count = cpirfs_pread(file, buffer, sizeof buffer, at)) > 0;
         at += (uint64_t)count)
        fwrite(buffer, 1, (size_t)count, stdout);
    cpirfs_close(file);
    return (int)count;
}

int main(int argc, char **argv)
{
    const char *const paths[] = {"dir", "dir/link"};
    cpirfs_drive *drive = cpirfs_open_drive(argv[argc - 1], NULL);
    int failed = cpirfs_fetch(drive, paths, 2) != 0 || print(drive, "dir/a") != 0 ||
                 print(drive, "large") != 0;
    if (failed)
        fprintf(stderr, "%s\n", cpirfs_error());
    cpirfs_close_drive(drive);
    return failed;
}
