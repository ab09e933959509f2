/* Opening and closing use the network. They run on threads of ours, which block all signals, so
 * that a broken connection raises no SIGPIPE in the program. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/fatal.h"
#include "base/log.h"
#include "base/thread.h"
#include "library/handle.h"

struct opening {
    char *path, *options;
    struct cpir_client *client;
    struct cpir_error error;
    atomic_bool left; /* by the caller or by the thread; the second to leave frees it */
};

__attribute__((constructor)) static void never_print_or_exit(void)
{
    cpir_log_silence();
    cpir_fatal_never_exit();
}

static void opening_free(struct opening *opening)
{
    if (opening->client != NULL)
        cpir_client_close(opening->client);
    free(opening->path);
    free(opening->options);
    free(opening);
}

static void *open_client(void *context)
{
    struct opening *opening = context;
    opening->client =
        cpir_client_open(opening->path, opening->options, CPIR_TO_READ, &opening->error);
    if (atomic_exchange(&opening->left, true))
        opening_free(opening);
    return NULL;
}

/* False if the thread is stuck, and `opening` is then its own. */
static bool await_opening(pthread_t thread, struct opening *opening)
{
    for (;;) {
        /* On the wall clock, since ThreadSanitizer does not know pthread_clockjoin_np. */
        struct timespec deadline = cpir_timespec((double)time(NULL) + 1);
        if (pthread_timedjoin_np(thread, NULL, &deadline) == 0)
            return true;
        if (cpir_library_is_stuck(NULL) && !atomic_exchange(&opening->left, true)) {
            pthread_detach(thread);
            return false;
        }
    }
}

/* Takes `opening`. */
static struct cpir_client *run_opening(struct opening *opening)
{
    pthread_t thread;
    struct cpir_client *client = NULL;
    int number = EAGAIN;
    if (cpir_thread_start(&thread, open_client, opening, cpir_library_error())) {
        if (!await_opening(thread, opening))
            return NULL;
        client = opening->client;
        opening->client = NULL;
        number = access(opening->path, R_OK) == 0 ? EIO : errno;
        if (client == NULL)
            *cpir_library_error() = opening->error;
    }
    opening_free(opening);
    errno = number;
    return client;
}

cpirfs_drive *cpirfs_open_drive(const char *drive_file, const char *options)
{
    if (drive_file == NULL) {
        cpir_library_fail(EINVAL, "no drive file is given");
        return NULL;
    }
    cpirfs_drive *drive = calloc(1, sizeof *drive);
    struct opening *opening = drive != NULL ? calloc(1, sizeof *opening) : NULL;
    if (opening == NULL || (opening->path = strdup(drive_file)) == NULL ||
        (opening->options = strdup(options != NULL ? options : "")) == NULL) {
        if (opening != NULL)
            opening_free(opening);
        cpir_library_fail(ENOMEM, drive_file);
    } else if ((drive->client = run_opening(opening)) != NULL) {
        drive->users = 1;
        return drive;
    }
    free(drive);
    return NULL;
}

static void *close_client(void *client)
{
    cpir_client_drain(client);
    cpir_client_close(client);
    cpir_buffers_release();
    return NULL;
}

void cpirfs_close_drive(cpirfs_drive *drive)
{
    if (drive == NULL || --drive->users > 0)
        return;
    pthread_t thread;
    struct cpir_error ignored;
    if (cpir_thread_start(&thread, close_client, drive->client, &ignored))
        pthread_join(thread, NULL);
    else
        close_client(drive->client);
    free(drive);
}
