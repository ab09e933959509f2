#include "http/server.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/listener.h"
#include "base/log.h"
#include "defaults.h"
#include "http/certificate.h"
#include "http/connections.h"
#include "http/metrics.h"
#include "http/routes.h"

#define CONNECTION_MEMORY (64 * CPIR_KIB)
#define THREAD_STACK (256 * CPIR_KIB)
#define CLOSING_CONNECTIONS 1024 /* that have made room for others, and are not yet gone */
#define TLS_PRIORITIES "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"

static bool start_readers(struct server *server, struct backend *backend, const char *address,
                          bool tls, struct cpir_error *error)
{
    struct cpir_listener listener;
    if (!cpir_listener_open(&listener, address, error))
        return false;
    char priorities[] = TLS_PRIORITIES;
    struct MHD_OptionItem tls_options[] = {
        {tls ? MHD_OPTION_HTTPS_CERT_CALLBACK2 : MHD_OPTION_END, 0, (void *)certificate_retrieve},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, priorities},
        {MHD_OPTION_END, 0, NULL},
    };
    /* A thread for each connection, because a handler waits for its scan. */
    unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC |
                     MHD_USE_SUPPRESS_DATE_NO_CLOCK | (tls ? MHD_USE_TLS : 0);
    /* clang-format off */
    server->readers = MHD_start_daemon(flags, 0, NULL, NULL, routes_handle, backend,
        MHD_OPTION_LISTEN_SOCKET, listener.socket,
        MHD_OPTION_NOTIFY_COMPLETED, routes_completed, backend,
        MHD_OPTION_NOTIFY_CONNECTION, connections_notify, backend->connections,
        MHD_OPTION_CONNECTION_LIMIT, backend->connections->most_readers + SPARE_CONNECTIONS + CLOSING_CONNECTIONS,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)cpir_min(STRANGER_IDLE_SECONDS, backend->idle_seconds),
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY,
        MHD_OPTION_THREAD_STACK_SIZE, (size_t)THREAD_STACK,
        MHD_OPTION_ARRAY, tls_options,
        MHD_OPTION_END);
    /* clang-format on */
    if (server->readers == NULL)
        return CPIR_FAIL(error, "libmicrohttpd cannot serve on %s", address);
    cpir_log_info("listening on %s://%s", tls ? "https" : "http", listener.address);
    if (!tls && !listener.loopback)
        cpir_log_warning("without TLS here or in front, the network can learn what readers read");
    return true;
}

static bool start_metrics(struct server *server, struct backend *backend, const char *address,
                          struct cpir_error *error)
{
    struct cpir_listener listener;
    if (!cpir_listener_open(&listener, address, error))
        return false;
    server->metrics = MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL,
                                       metrics_handle, backend, MHD_OPTION_LISTEN_SOCKET,
                                       listener.socket, MHD_OPTION_CONNECTION_TIMEOUT,
                                       (unsigned)STRANGER_IDLE_SECONDS, MHD_OPTION_END);
    if (server->metrics == NULL)
        return CPIR_FAIL(error, "libmicrohttpd cannot serve on %s", address);
    cpir_log_info("metrics at http://%s/metrics", listener.address);
    return true;
}

bool server_start(struct server *server, struct backend *backend,
                  const struct server_settings *settings, struct cpir_error *error)
{
    bool tls = settings->tls_cert != NULL;
    if (tls && !certificate_load(settings->tls_cert, settings->tls_key, error))
        return false;
    return (settings->metrics == NULL ||
            start_metrics(server, backend, settings->metrics, error)) &&
           (settings->listen == NULL ||
            start_readers(server, backend, settings->listen, tls, error));
}

void server_reload(const struct server_settings *settings)
{
    struct cpir_error error;
    if (settings->tls_cert == NULL)
        return;
    if (certificate_load(settings->tls_cert, settings->tls_key, &error))
        cpir_log_info("reloaded the certificate from %s", settings->tls_cert);
    else
        cpir_log_warning("keeping the old certificate: %s", error.text);
}

void server_stop(struct server *server, struct backend *backend)
{
    backend->stopping = true;
    if (server->readers != NULL) {
        CPIR_CLOSED int listening = MHD_quiesce_daemon(server->readers);
        shutdown(listening, SHUT_RDWR);
        for (double end = cpir_now() + DRAIN_SECONDS; backend->requests > 0 && cpir_now() < end;)
            cpir_sleep(0.01);
        MHD_stop_daemon(server->readers);
    }
    if (server->metrics != NULL)
        MHD_stop_daemon(server->metrics);
    certificate_unload();
}
