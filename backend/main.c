/* cpirfs-backend: serves one share, follows its store, and drains on SIGTERM. */
#include <math.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "arguments.h"
#include "base/clock.h"
#include "base/core_dumps.h"
#include "base/file.h"
#include "base/log.h"
#include "base/thread.h"
#include "http/connections.h"

/* Loading has its own thread, so that signals are heard in the middle of it. */
struct follower {
    struct backend *backend;
    double refresh;
    double next_check; /* of the cache */
    sem_t wake;
    atomic_bool failed;
};

static void wait_for_refresh(struct follower *follower)
{
    double end = cpir_now() + follower->refresh;
    do {
        if (cpir_now() >= follower->next_check) {
            generations_check_cache(&follower->backend->generations);
            follower->next_check = cpir_now() + CHECK_INTERVAL;
        }
        struct timespec due = cpir_timespec(fmin(end, follower->next_check));
        if (sem_clockwait(&follower->wake, CLOCK_MONOTONIC, &due) == 0)
            return;
    } while (cpir_now() < end);
}

static void *follow_store(void *context)
{
    struct follower *follower = context;
    struct backend *backend = follower->backend;
    struct cpir_error error, reported = {""};
    while (!backend->stopping) {
        enum update update = generations_update(&backend->generations, &error);
        bool serves = backend->generations.count > 0;
        if (update == UPDATE_DONE || backend->stopping)
            error.text[0] = '\0';
        else if (update == UPDATE_NOTHING_PUBLISHED && !serves)
            cpir_error_set(&error, "%s holds no drive yet; waiting for cpirfs publish",
                           backend->generations.storage.store->label);
        backend->store_failures += update != UPDATE_DONE && update != UPDATE_NOT_READY;
        if (error.text[0] != '\0' && strcmp(error.text, reported.text) != 0)
            cpir_log_error(&error);
        reported = error;
        if (update == UPDATE_FAILED && !serves && !backend->stopping) {
            follower->failed = true;
            kill(getpid(), SIGTERM);
            break;
        }
        if (backend->requests == 0)
            cpir_buffers_release();
        if (update != UPDATE_NOT_READY)
            wait_for_refresh(follower);
    }
    return NULL;
}

static bool serve(struct backend *backend, const struct arguments *arguments,
                  const sigset_t *signals, struct cpir_error *error)
{
    struct server server = {0};
    struct follower follower = {.backend = backend, .refresh = arguments->refresh};
    pthread_t thread;
    sem_init(&follower.wake, 0, 0);
    bool started = role_start(backend, &arguments->role, &follower.wake, error) &&
                   server_start(&server, backend, &arguments->server, error) &&
                   cpir_thread_start(&thread, follow_store, &follower, error);
    for (int number = SIGHUP; started && number == SIGHUP;) {
        if (sigwait(signals, &number) == 0 && number == SIGHUP) {
            sem_post(&follower.wake);
            server_reload(&arguments->server);
        }
    }
    server_stop(&server, backend);
    sem_post(&follower.wake);
    if (started)
        pthread_join(thread, NULL);
    bool was_admitted = role_stop(backend);
    if (!started)
        return false;
    if (!was_admitted)
        return CPIR_FAIL(error, "--cluster: TLS or the credentials fail with every server");
    return !follower.failed || CPIR_FAIL(error, "the share cannot be served");
}

static bool run(const struct arguments *arguments, struct cpir_error *error)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    cpir_raise_descriptor_limit();

    static struct backend backend = {.generations.mutex = PTHREAD_MUTEX_INITIALIZER};
    backend.generations.held.has_readers = true;
    backend.generations.linger = arguments->linger;
    backend.generations.has_key = arguments->has_key;
    backend.generations.public_key = arguments->public_key;
    static struct connections connections;
    connections_init(&connections, (unsigned)arguments->connections);
    backend.connections = &connections;
    backend.idle_seconds = (unsigned)arguments->idle;
    meeting_init(&backend.meeting, arguments->batch_wait);
    cpir_budget_init(&backend.memory, arguments->pending_bytes);
    bool ok =
        storage_open(&backend.generations.storage, arguments->store, arguments->cache_directory,
                     arguments->memory, &backend.stopping, error) &&
        (backend.scanner = scanner_start((unsigned)arguments->threads, &backend.memory, error)) !=
            NULL &&
        serve(&backend, arguments, &signals, error);
    scanner_stop(backend.scanner);
    generations_close(&backend.generations);
    return ok;
}

int main(int argc, char **argv)
{
    cpir_forbid_core_dumps();
    cpir_log_start("cpirfs-backend");
    struct arguments arguments;
    struct cpir_error error;
    if (arguments_parse(argc, argv, &arguments, &error) && run(&arguments, &error))
        return EXIT_SUCCESS;
    cpir_log_error(&error);
    return EXIT_FAILURE;
}
