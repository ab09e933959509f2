#include "cli/demo_tour.h"

#include <fcntl.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "base/units.h"
#include "cli/mount_status.h"

#define NICE_SIZE (200 * CPIR_KIB) /* fills most of one retrieval */

/* The readable file whose size is nearest to NICE_SIZE, for free(); NULL if there is none. */
static char *choose_file(const char *mountpoint)
{
    CPIR_FREED char *root = cpir_copy_string(mountpoint);
    FTS *walk = fts_open((char *[]){root, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    char *best = NULL;
    uint64_t least = UINT64_MAX;
    for (const FTSENT *entry; walk != NULL && (entry = fts_read(walk)) != NULL;) {
        if (entry->fts_info != FTS_F || entry->fts_statp->st_size == 0 ||
            (entry->fts_statp->st_mode & S_IRUSR) == 0)
            continue;
        uint64_t distance = (uint64_t)llabs(entry->fts_statp->st_size - (off_t)NICE_SIZE);
        if (distance < least) {
            least = distance;
            free(best);
            best = cpir_copy_string(entry->fts_path);
        }
    }
    if (walk != NULL)
        fts_close(walk);
    return best;
}

static bool read_file(const char *path, const char *name, struct cpir_error *error)
{
    double started = cpir_now();
    CPIR_FREED uint8_t *chunk = cpir_alloc(CPIR_MIB, 1);
    CPIR_CLOSED int file = open(path, O_RDONLY | O_CLOEXEC);
    uint64_t size = 0;
    for (ssize_t count; (count = cpir_read_fully(file, chunk, CPIR_MIB)) != 0;
         size += (uint64_t)count)
        if (count < 0)
            return CPIR_FAIL_ERRNO(error, "%s", path);
    cpir_say("Read %s (%s) in %.0f ms. No backend alone can tell which file it was.", name,
             cpir_size_text(size).text, (cpir_now() - started) * 1e3);
    return true;
}

/* As one word of a shell command. For free(). */
static char *quote(const char *text)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-+";
    if (text[strspn(text, plain)] == '\0')
        return cpir_copy_string(text);
    char *quoted = cpir_alloc(strlen(text) + 1, sizeof "'\\''"), *out = stpcpy(quoted, "'");
    for (; *text != '\0'; text++)
        out = *text == '\'' ? stpcpy(out, "'\\''") : mempcpy(out, text, 1);
    *out = '\'';
    return quoted;
}

bool cpir_demo_tour(const char *mountpoint, const char *drive, pid_t backend,
                    struct cpir_error *error)
{
    CPIR_FREED char *file = choose_file(mountpoint);
    if (file != NULL &&
        !read_file(file, file + strlen(mountpoint) + strspn(file + strlen(mountpoint), "/"), error))
        return false;
    json_auto_t *status = cpir_mount_status(mountpoint, error);
    if (status == NULL)
        return false;
    putchar('\n');
    cpir_mount_status_print(status);

    CPIR_FREED char *self = realpath("/proc/self/exe", NULL);
    CPIR_FREED char *program = quote(self != NULL ? self : "cpirfs");
    CPIR_FREED char *place = quote(mountpoint);
    CPIR_FREED char *drive_file = quote(drive);
    puts("\nAll five backends run here, and one machine gives no privacy: in real use each\n"
         "is run by a different party. Try, in another terminal:");
    cpir_say("  ls -l %s", place);
    cpir_say("  %s status %s", program, place);
    cpir_say("  kill %d    # one backend less; reads stay private", (int)backend);
    cpir_say("  %s privacy %s", program, drive_file);
    puts("Press Ctrl-C to unmount and clean up.");
    return true;
}
