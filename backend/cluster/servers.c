#include "cluster/servers.h"

#include <openssl/x509.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/host.h"
#include "base/log.h"
#include "base/text_file.h"
#include "base/url.h"

#define LARGEST_CREDENTIALS (4 * CPIR_KIB)
#define SYSTEM_AUTHORITIES "/etc/ssl/certs/ca-certificates.crt"

#define WRITE_MILLISECONDS 1500
#define CONNECT_MILLISECONDS 1000
#define HANDSHAKE_SECONDS 2.0
#define INTERRUPT_SECONDS 0.05 /* between signals, once that time is up */

static bool check(natsStatus status, struct cpir_error *error)
{
    if (status == NATS_OK)
        return true;
    /* The text starts with a place in the library's source. */
    natsStatus last = NATS_OK;
    const char *text = nats_GetLastError(&last);
    const char *rest = text != NULL && last == status ? strstr(text, "): ") : NULL;
    return CPIR_FAIL(error, "%s", rest != NULL ? rest + 3 : natsStatus_GetText(status));
}

static bool add_server(struct servers *servers, const struct nats_settings *settings,
                       const char *text, bool *needs_tls, struct cpir_error *error)
{
    bool tls = strncmp(text, "tls://", strlen("tls://")) == 0;
    if (strchr(text, '@') != NULL)
        return CPIR_FAIL(error,
                         "a URL shows in ps; put the password in --cluster-credentials FILE");
    if (servers->count == MOST_SERVERS)
        return CPIR_FAIL(error, "at most %d servers can be named", MOST_SERVERS);
    const char *address = tls || strncmp(text, "nats://", strlen("nats://")) == 0
                              ? text + cpir_url_scheme_length(text) + strlen("://")
                              : "";
    CPIR_FREED char *as_http = cpir_format("http://%s", address);
    CPIR_SCOPED(cpir_url_free) struct cpir_url url = {0};
    if (address[0] == '\0' || strpbrk(address, "/?#%\\") != NULL ||
        !cpir_url_parse(as_http, &url, error))
        return CPIR_FAIL(error, "'%s' is not like nats://HOST or nats://HOST:PORT", text);
    if (!cpir_host_check_resolvable(url.host, error))
        return false;
    if (!url.loopback && settings->cert_file == NULL && settings->credentials_file == NULL) {
        cpir_error_set(error, "%s is not on this machine, and NATS carries readers' queries", text);
        cpir_error_add_line(error, "It needs TLS and credentials: give --cluster-cert and "
                                   "--cluster-key, or --cluster-credentials.");
        return false;
    }
    *needs_tls |= tls || !url.loopback;
    const char *host = url.host + (url.host[0] == '[');
    servers->all[servers->count++] = (struct nats_server){
        .url = cpir_copy_string(text), .host = cpir_format("%.*s", (int)strcspn(host, "]"), host)};
    return true;
}

/* `*user` is for free(), even after a failure, and `*password` points into it. */
static bool read_credentials(const char *path, char **user, const char **password,
                             struct cpir_error *error)
{
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, LARGEST_CREDENTIALS, &content, error))
        return false;
    cpir_warn_if_exposed(path);
    char *rest = *user = cpir_text_file_decode(cpir_bytes_of(content), error);
    if (rest == NULL)
        return CPIR_FAIL_IN(error, "%s", path);
    char *line = strsep(&rest, "\n");
    strsep(&line, ":");
    *password = line;
    /* libnats puts both into JSON as they are. */
    if (line == NULL || **user == '\0' || *line == '\0' || strpbrk(*user, "\"\\\t") != NULL ||
        strpbrk(line, "\"\\\t") != NULL || (rest != NULL && rest[strspn(rest, " \t\n")] != '\0'))
        return CPIR_FAIL(error, "%s must be one line, USER:PASSWORD, without \" or \\", path);
    return true;
}

/* libnats trusts OpenSSL's default authorities besides those that it is given. It looks them up
 * when TLS is turned on, and only the environment can say that there are none. */
static natsStatus secure_without_authorities(natsOptions *options)
{
    const char *names[] = {X509_get_default_cert_file_env(), X509_get_default_cert_dir_env()};
    char *values[CPIR_COUNT(names)];
    bool are_hidden = true;
    for (size_t i = 0; i < CPIR_COUNT(names); i++) {
        const char *value = getenv(names[i]);
        values[i] = value != NULL ? cpir_copy_string(value) : NULL;
        are_hidden &= setenv(names[i], "/dev/null", true) == 0;
    }
    natsStatus status = are_hidden ? natsOptions_SetSecure(options, true) : NATS_NO_MEMORY;
    for (size_t i = 0; i < CPIR_COUNT(names); i++) {
        if (values[i] != NULL)
            setenv(names[i], values[i], true);
        else
            unsetenv(names[i]);
        free(values[i]);
    }
    return status;
}

static bool set_tls(const struct nats_server *server, const struct nats_settings *settings,
                    struct cpir_error *error)
{
    natsOptions *options = server->options;
    bool has_own = settings->ca_file != NULL;
    const char *authorities = has_own ? settings->ca_file : SYSTEM_AUTHORITIES;
    return check(has_own ? secure_without_authorities(options)
                         : natsOptions_SetSecure(options, true),
                 error) &&
           check(natsOptions_LoadCATrustedCertificates(options, authorities), error) &&
           /* On its own, libnats would expect the brackets of an IPv6 address too. */
           check(natsOptions_SetExpectedHostname(options, server->host), error) &&
           (settings->cert_file == NULL ||
            check(
                natsOptions_LoadCertificatesChain(options, settings->cert_file, settings->key_file),
                error));
}

static void on_error(natsConnection *connection, natsSubscription *subscription, natsStatus status,
                     void *context)
{
    (void)connection, (void)subscription, (void)context;
    if (status != NATS_NOT_PERMITTED) /* which ends the connection, and is told then */
        cpir_log_warning("NATS: %s", natsStatus_GetText(status));
}

static bool set_basics(struct nats_server *server, const char *name, struct cpir_error *error)
{
    if (!check(natsOptions_Create(&server->options), error))
        return false;
    natsOptions *options = server->options;
    const natsStatus results[] = {
        natsOptions_SetURL(options, server->url),
        natsOptions_SetName(options, name),
        natsOptions_SetErrorHandler(options, on_error, NULL),
        natsOptions_SetAllowReconnect(options, false),
        /* A server that we were only told of has not been through our checks. */
        natsOptions_SetIgnoreDiscoveredServers(options, true),
        natsOptions_SetSendAsap(options, true),
        natsOptions_SetWriteDeadline(options, WRITE_MILLISECONDS),
        natsOptions_SetTimeout(options, CONNECT_MILLISECONDS),
    };
    for (size_t i = 0; i < CPIR_COUNT(results); i++)
        if (!check(results[i], error))
            return false;
    return true;
}

bool servers_prepare(struct servers *servers, const struct nats_settings *settings,
                     const char *name, struct cpir_error *error)
{
    bool tls = settings->ca_file != NULL || settings->cert_file != NULL;
    CPIR_FREED char *list = cpir_copy_string(settings->urls);
    for (char *rest = list; rest != NULL;)
        if (!add_server(servers, settings, strsep(&rest, ","), &tls, error))
            return false;
    const char *credentials = settings->credentials_file;
    CPIR_FREED char *user = NULL;
    const char *password = NULL;
    if (credentials != NULL && !read_credentials(credentials, &user, &password, error))
        return false;
    if (settings->key_file != NULL)
        cpir_warn_if_exposed(settings->key_file);
    for (struct nats_server *server = servers->all; server < servers->all + servers->count;
         server++)
        if (!set_basics(server, name, error) || (tls && !set_tls(server, settings, error)) ||
            (user != NULL &&
             !check(natsOptions_SetUserInfo(server->options, user, password), error)))
            return false;
    return true;
}

void servers_free(struct servers *servers)
{
    for (size_t i = 0; i < servers->count; i++) {
        free(servers->all[i].url);
        free(servers->all[i].host);
        natsOptions_Destroy(servers->all[i].options);
    }
}

static void only_interrupt(int number)
{
    (void)number;
}

/* libnats does its TLS handshake on a blocking socket that it shows to nobody. So after a deadline,
 * signals make this thread's reads and writes fail. */
static bool start_interrupting(timer_t *timer)
{
    sigset_t alarm;
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = only_interrupt}, NULL);
    pthread_sigmask(SIG_UNBLOCK, &alarm, NULL);
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGALRM};
    event._sigev_un._tid = gettid(); /* glibc has no other name for it */
    struct itimerspec times = {cpir_timespec(INTERRUPT_SECONDS), cpir_timespec(HANDSHAKE_SECONDS)};
    return timer_create(CLOCK_MONOTONIC, &event, timer) == 0 &&
           timer_settime(*timer, 0, &times, NULL) == 0;
}

enum connect_result server_connect(const struct nats_server *server, natsConnection **connection,
                                   struct cpir_error *error)
{
    double deadline = cpir_now() + HANDSHAKE_SECONDS;
    timer_t timer = NULL;
    if (!start_interrupting(&timer)) {
        cpir_error_set_errno(error, "cannot set a timer");
        return CONNECT_FAILED;
    }
    natsStatus status = natsConnection_Connect(connection, server->options);
    timer_delete(timer);
    if (check(status, error))
        return CONNECT_DONE;
    if (status == NATS_SSL_ERROR && cpir_now() >= deadline) {
        cpir_error_set(error, "it has not finished the TLS handshake in time");
        return CONNECT_FAILED;
    }
    bool is_refusal = status == NATS_SSL_ERROR || status == NATS_CONNECTION_AUTH_FAILED ||
                      status == NATS_SECURE_CONNECTION_WANTED ||
                      status == NATS_SECURE_CONNECTION_REQUIRED;
    return is_refusal ? CONNECT_REFUSED : CONNECT_FAILED;
}
