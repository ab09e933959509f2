/* mount.cpirfs: opens a drive, mounts it, and serves it until it is unmounted. */
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/core_dumps.h"
#include "base/file.h"
#include "base/log.h"
#include "daemon.h"
#include "filesystem.h"
#include "mountpoint.h"
#include "signals.h"
#include "sweeper.h"

/* A waiting read holds a thread, and one more must be free to hear of its interruption. */
#define MOST_THREADS 10000
#define IDLE_THREADS 16

/* As the mount table has them. */
struct places {
    const char *drive;
    const char *mountpoint;
};

static CPIR_PRINTF(2, 0) void log_libfuse(enum fuse_log_level level, const char *format,
                                          va_list arguments)
{
    (void)level;
    char text[1024];
    vsnprintf(text, sizeof text, format, arguments);
    cpir_log_info("%.*s", (int)strcspn(text, "\n"), text);
}

static struct fuse_session *new_session(struct filesystem *filesystem,
                                        const struct invocation *invocation, const char *drive)
{
    CPIR_FREED char *source = cpir_format("fsname=%s", drive);
    CPIR_FREED char *options = cpir_format(
        "-oro,default_permissions,subtype=cpirfs%s%s", invocation->fuse_options != NULL ? "," : "",
        invocation->fuse_options != NULL ? invocation->fuse_options : "");
    fuse_opt_add_opt_escaped(&options, source);
    char program[] = "mount.cpirfs";
    struct fuse_args arguments = FUSE_ARGS_INIT(2, ((char *[]){program, options, NULL}));
    struct fuse_session *session = fuse_session_new(&arguments, &filesystem_operations,
                                                    sizeof filesystem_operations, filesystem);
    fuse_opt_free_args(&arguments);
    return session;
}

static void serve(struct fuse_session *session)
{
    struct fuse_loop_config *config = fuse_loop_cfg_create();
    fuse_loop_cfg_set_max_threads(config, MOST_THREADS);
    fuse_loop_cfg_set_idle_threads(config, IDLE_THREADS);
    if (fuse_session_loop_mt(session, config) < 0)
        cpir_log_info("the connection to the kernel has failed");
    fuse_loop_cfg_destroy(config);
}

static void say_mounted(struct places places)
{
    cpir_log_info("%s is mounted on %s", places.drive, places.mountpoint);
}

static bool mount_and_serve(struct fuse_session *session, const struct invocation *invocation,
                            struct places places, int parent, struct cpir_error *error)
{
    if (fuse_set_signal_handlers(session) != 0 ||
        fuse_session_mount(session, places.mountpoint) != 0)
        return CPIR_FAIL(error, "cannot mount on %s; without FUSE, cpirfs ls and cat still work",
                         places.mountpoint);
    if (invocation->nosymfollow && !mountpoint_forbid_symlinks(places.mountpoint, error)) {
        fuse_session_unmount(session);
        return false;
    }
    if (invocation->verbose)
        say_mounted(places);
    if (parent >= 0) {
        daemon_detach(parent);
        say_mounted(places);
    }
    serve(session);
    fuse_session_unmount(session);
    if (parent >= 0)
        cpir_log_info("%s is unmounted", places.mountpoint);
    return true;
}

static bool run_session(struct cpir_client *client, const struct invocation *invocation,
                        struct places places, int parent, struct cpir_error *error)
{
    struct filesystem filesystem = {
        .client = client, .appearance = invocation->appearance, .mutex = PTHREAD_MUTEX_INITIALIZER};
    const char *root = invocation->subdirectory != NULL ? invocation->subdirectory : "/";
    if (!nodes_start(&filesystem.nodes, client, root, error))
        return false;
    struct fuse_session *session = filesystem.session =
        new_session(&filesystem, invocation, places.drive);
    bool ok = session != NULL ? mount_and_serve(session, invocation, places, parent, error)
                              : CPIR_FAIL(error, "libfuse does not accept the options");
    if (session != NULL) {
        fuse_remove_signal_handlers(session);
        fuse_session_destroy(session);
    }
    filesystem_free(&filesystem);
    return ok;
}

static bool enter_namespace(const char *path, struct cpir_error *error)
{
    CPIR_CLOSED int namespace = open(path, O_RDONLY | O_CLOEXEC);
    return (namespace >= 0 && setns(namespace, CLONE_NEWNS) == 0) ||
           CPIR_FAIL_ERRNO(error, "cannot enter the namespace %s", path);
}

static int run(const struct invocation *invocation, struct cpir_error *error)
{
    if (invocation->namespace != NULL && !enter_namespace(invocation->namespace, error))
        return EXIT_SYSTEM;
    CPIR_FREED char *mountpoint = mountpoint_resolve(invocation->mountpoint, error);
    if (mountpoint == NULL)
        return EXIT_MOUNT_FAILED;
    if (invocation->fake) {
        CPIR_SCOPED(cpir_config_free) struct cpir_config config = {0};
        return cpir_config_load(&config, invocation->drive, invocation->client_options, error)
                   ? EXIT_SUCCESS
                   : EXIT_MOUNT_FAILED;
    }
    CPIR_FREED char *drive = realpath(invocation->drive, NULL); /* a pipe has none */
    struct places places = {drive != NULL ? drive : invocation->drive, mountpoint};
    if (mountpoint_holds(mountpoint, places.drive)) { /* the kernel would stack a second one */
        cpir_error_set(error, "%s is already mounted on %s", places.drive, mountpoint);
        return EXIT_MOUNT_FAILED;
    }
    if (invocation->auto_unmount && !sweeper_start(mountpoint, places.drive, error))
        return EXIT_SYSTEM;
    int parent = invocation->foreground ? -1 : daemon_fork(error);
    if (parent < 0 && !invocation->foreground)
        return EXIT_SYSTEM;
    struct cpir_client *client =
        cpir_client_open(invocation->drive, invocation->client_options, CPIR_TO_MOUNT, error);
    if (client == NULL)
        return EXIT_MOUNT_FAILED;
    bool ok = run_session(client, invocation, places, parent, error);
    cpir_client_close(client);
    return ok ? EXIT_SUCCESS : EXIT_MOUNT_FAILED;
}

int main(int argc, char **argv)
{
    cpir_forbid_core_dumps();
    cpir_log_start("mount.cpirfs");
    fuse_set_log_func(log_libfuse);
    daemon_prepare();
    signals_prepare();
    CPIR_SCOPED(invocation_free) struct invocation invocation = {0};
    struct cpir_error error;
    int status =
        invocation_parse(argc, argv, &invocation, &error) ? run(&invocation, &error) : EXIT_USAGE;
    if (status != EXIT_SUCCESS)
        cpir_log_error(&error);
    return status;
}
