/* The demo runs the real programs, in a temporary directory that it removes again. */
#include <dirent.h>
#include <ftw.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/demo/child.h"
#include "cli/demo/demo_tour.h"
#include "gateway/gateway.h"

#define N 5
#define K "3"
#define ENOUGH_ENTRIES 20

static const char help[] =
    "Usage: cpirfs demo [DIR [MOUNTPOINT]]\n"
    "Publishes DIR on a (5,3) code, starts five backends on this machine, mounts the\n"
    "drive if there is FUSE, serves it to your browser, and reads a file.\n"
    "Ctrl-C cleans up. By default DIR is some of /usr.\n\n"
    "Example:\n"
    "  cpirfs demo ~/Documents\n";

struct demo {
    const char *source;
    char *work;
    char *drive;
    char *mountpoint;
    bool made_mountpoint;
    char *stores[N];
    char *urls[N];
    pid_t backends[N];
    pid_t mount;
    struct cpir_client *client;
    struct cpir_gateway *gateway;
};

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    remove(path);
    return 0;
}

static void clean_up(struct demo *demo)
{
    cpir_gateway_stop(demo->gateway);
    cpir_client_close_at(&demo->client);
    cpir_child_stop(demo->mount);
    for (unsigned i = 0; i < N; i++) {
        cpir_child_stop(demo->backends[i]);
        free(demo->stores[i]);
        free(demo->urls[i]);
    }
    if (demo->made_mountpoint)
        rmdir(demo->mountpoint);
    if (demo->work != NULL)
        nftw(demo->work, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    free(demo->work);
    free(demo->drive);
    free(demo->mountpoint);
}

/* The first that is not bare: /usr/include is, where nothing has been compiled. */
static const char *default_source(void)
{
    static const char *const choices[] = {"/usr/include", "/usr/share/doc"};
    for (size_t i = 0; i < CPIR_COUNT(choices); i++) {
        DIR *directory = opendir(choices[i]);
        unsigned entries = 0;
        while (directory != NULL && readdir(directory) != NULL)
            entries++;
        if (directory != NULL)
            closedir(directory);
        if (entries >= ENOUGH_ENTRIES)
            return choices[i];
    }
    return "/usr/share/common-licenses";
}

static bool prepare(struct demo *demo, const char *mountpoint, struct cpir_error *error)
{
    const char *temporary = getenv("TMPDIR");
    if (access(demo->source, R_OK) != 0)
        return CPIR_FAIL_ERRNO(error, "%s", demo->source);
    CPIR_FREED char *pattern = cpir_format(
        "%s/cpirfs-demo.XXXXXX", temporary != NULL && temporary[0] == '/' ? temporary : "/tmp");
    if (mkdtemp(pattern) == NULL)
        return CPIR_FAIL_ERRNO(error, "cannot create %s", pattern);
    demo->work = cpir_copy_string(pattern);
    demo->drive = cpir_format("%s/demo.drive", demo->work);
    demo->mountpoint = mountpoint != NULL ? cpir_absolute_path(mountpoint, NULL)
                                          : cpir_format("%s/mount", demo->work);
    demo->made_mountpoint = mkdir(demo->mountpoint, ACCESSPERMS) == 0;
    return true;
}

static char *log_of(const struct demo *demo, const char *name, unsigned number)
{
    return cpir_format("%s/%s%u.log", demo->work, name, number);
}

/* They start on empty stores, because the drive file needs the ports that they get. */
static bool start_backends(struct demo *demo, struct cpir_error *error)
{
    for (unsigned i = 0; i < N; i++) {
        CPIR_FREED char *log = log_of(demo, "backend", i);
        demo->stores[i] = cpir_format("%s/store%u", demo->work, i);
        const char *const command[] = {"cpirfs-backend", "--store",   demo->stores[i], "--listen",
                                       "127.0.0.1:0",    "--refresh", "0.2",           NULL};
        if (!cpir_make_directories(demo->stores[i], S_IRWXU, NULL, error) ||
            (demo->backends[i] = cpir_child_start(command, log, error)) < 0 ||
            (demo->urls[i] = cpir_child_await(&demo->backends[i], log, "listening on ", error)) ==
                NULL)
            return false;
    }
    return true;
}

static bool publish(struct demo *demo, struct cpir_error *error)
{
    const char *init[5 + 4 * N + 1] = {"cpirfs", "init", demo->drive, "-k", K};
    for (unsigned i = 0; i < N; i++)
        memcpy(&init[5 + 4 * i],
               (const char *[]){"--store", demo->stores[i], "--backend", demo->urls[i]},
               4 * sizeof *init);
    CPIR_FREED char *log = log_of(demo, "init", 0);
    const char *const command[] = {"cpirfs", "publish", "--", demo->drive, demo->source, NULL};
    bool ok = cpir_child_run(init, log, error) && cpir_child_run(command, NULL, error);
    for (unsigned i = 0; ok && i < N; i++) {
        CPIR_FREED char *backend_log = log_of(demo, "backend", i);
        CPIR_FREED char *line =
            cpir_child_await(&demo->backends[i], backend_log, "serving share", error);
        ok = line != NULL;
    }
    return ok;
}

static bool mount_drive(struct demo *demo, struct cpir_error *error)
{
    CPIR_FREED char *log = log_of(demo, "mount", 0);
    setenv("XDG_STATE_HOME", demo->work, true);
    setenv("XDG_CACHE_HOME", demo->work, true);
    const char *const command[] = {
        "mount.cpirfs", "-v", "-o", "foreground,refresh=1", demo->drive, demo->mountpoint, NULL};
    demo->mount = cpir_child_start(command, log, error);
    CPIR_FREED char *line =
        demo->mount < 0 ? NULL : cpir_child_await(&demo->mount, log, " is mounted on ", error);
    return line != NULL;
}

/* After the last fork, since it starts threads. */
static bool start_gateway(struct demo *demo, struct cpir_error *error)
{
    const struct cpir_gateway_settings settings = {.listen = "127.0.0.1:0"};
    return (demo->client = cpir_client_open(demo->drive, "refresh=1", CPIR_TO_READ, error)) !=
               NULL &&
           (demo->gateway = cpir_gateway_start(demo->client, &settings, error)) != NULL;
}

static void say_why_unmounted(struct cpir_error *error)
{
    puts("Going on without a mount:");
    for (char *rest = error->text, *line; (line = strsep(&rest, "\n")) != NULL;)
        if (line[0] == ' ' && strstr(line, ": warning: ") == NULL)
            puts(line);
    putchar('\n');
}

static bool run(struct demo *demo, const char *mountpoint, struct cpir_error *error)
{
    if (!prepare(demo, mountpoint, error) || !start_backends(demo, error))
        return false;
    cpir_say("Publishing %s as %d shares, of which any " K " hold it all.", demo->source, N);
    if (!publish(demo, error))
        return false;
    bool mounted = mount_drive(demo, error);
    if (!mounted && (mountpoint != NULL || cpir_interrupted(0)))
        return false;
    putchar('\n');
    if (!mounted)
        say_why_unmounted(error);
    if (!start_gateway(demo, error))
        return false;
    const struct cpir_tour tour = {demo->client, cpir_gateway_url(demo->gateway),
                                   mounted ? demo->mountpoint : NULL, demo->backends[N - 1]};
    cpir_say("%d backends serve one share each. Browse the drive at %s", N, tour.url);
    if (mounted)
        cpir_say("It is also mounted on %s.", demo->mountpoint);
    if (!cpir_demo_tour(&tour, error))
        return false;
    fflush(stdout);
    for (bool ok = false;
         !(mounted && cpir_child_has_ended(&demo->mount, &ok)) && !cpir_interrupted(0.2);)
        continue;
    return true;
}

bool cpir_demo_command(int argc, char **argv, struct cpir_error *error)
{
    struct cpir_flags flags = {argc, argv, ":", NULL, help};
    if (!cpir_flags_take_switches(&flags, error) ||
        !cpir_flags_check_operands(&flags, 0, 2, "", error))
        return false;
    cpir_defer_interrupts();
    struct demo demo = {.source = optind < argc ? argv[optind] : default_source()};
    bool ok = run(&demo, optind + 1 < argc ? argv[optind + 1] : NULL, error) || cpir_interrupted(0);
    clean_up(&demo);
    if (ok)
        puts("\nStopped the backends and removed the shares.");
    return ok;
}
