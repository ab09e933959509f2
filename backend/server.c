#include "server.h"

#include <openssl/pem.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/listener.h"
#include "base/log.h"
#include "defaults.h"
#include "metrics.h"
#include "routes.h"

#define CONNECTION_MEMORY (64 * CPIR_KIB)
#define THREAD_STACK (256 * CPIR_KIB)
#define CLOSING_CONNECTIONS 1024 /* that have made room for others, and are not yet gone */
#define LARGEST_PEM CPIR_MIB
#define TLS_PRIORITIES "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"

/* libmicrohttpd would only say that it cannot start. */
static bool check_key_pair(const struct server *server, const struct server_settings *settings,
                           struct cpir_error *error)
{
    BIO *cert_text = BIO_new_mem_buf(server->cert.data, (int)server->cert.size);
    BIO *key_text = BIO_new_mem_buf(server->key.data, (int)server->key.size);
    char no_password[] = "";
    X509 *cert = PEM_read_bio_X509(cert_text, NULL, NULL, no_password);
    EVP_PKEY *key = PEM_read_bio_PrivateKey(key_text, NULL, NULL, no_password);
    bool ok =
        (cert != NULL || CPIR_FAIL(error, "%s holds no PEM certificate", settings->tls_cert)) &&
        (key != NULL || CPIR_FAIL(error, "%s holds no unencrypted PEM key", settings->tls_key)) &&
        (X509_check_private_key(cert, key) == 1 ||
         CPIR_FAIL(error, "%s is not the key of %s", settings->tls_key, settings->tls_cert));
    EVP_PKEY_free(key);
    X509_free(cert);
    BIO_free(key_text);
    BIO_free(cert_text);
    return ok;
}

static bool start_readers(struct server *server, struct backend *backend, const char *address,
                          struct cpir_error *error)
{
    struct cpir_listener listener;
    if (!cpir_listener_open(&listener, address, error))
        return false;
    bool tls = server->cert.data != NULL;
    char priorities[] = TLS_PRIORITIES;
    struct MHD_OptionItem tls_options[] = {
        {tls ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, server->cert.data},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, server->key.data},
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
        MHD_OPTION_NOTIFY_CONNECTION, connections_notify, &backend->connections,
        MHD_OPTION_CONNECTION_LIMIT, backend->connections.most_readers + SPARE_CONNECTIONS + CLOSING_CONNECTIONS,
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
    if (settings->tls_cert != NULL &&
        !(cpir_read_small_file(settings->tls_cert, LARGEST_PEM, &server->cert, error) &&
          cpir_read_small_file(settings->tls_key, LARGEST_PEM, &server->key, error) &&
          check_key_pair(server, settings, error)))
        return false;
    if (settings->tls_key != NULL)
        cpir_warn_if_exposed(settings->tls_key);
    return (settings->metrics == NULL ||
            start_metrics(server, backend, settings->metrics, error)) &&
           start_readers(server, backend, settings->listen, error);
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
    cpir_buffer_free(&server->cert);
    cpir_buffer_free(&server->key);
}
