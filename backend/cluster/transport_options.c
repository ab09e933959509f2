#include "cluster/transport_options.h"

#include <stdlib.h>

#include "base/file.h"
#include "base/text_file.h"
#include "base/url.h"

#define MOST_SERVERS 16
#define LARGEST_CREDENTIALS (4 * CPIR_KIB)
#define SYSTEM_AUTHORITIES "/etc/ssl/certs/ca-certificates.crt"

/* A silent server is left within a second and a half, which is well within a front's patience. */
#define PING_MILLISECONDS 500
#define UNANSWERED_PINGS 2
#define WRITE_MILLISECONDS 1500
#define CONNECT_MILLISECONDS 1000
#define RECONNECT_MILLISECONDS 100

bool transport_check(natsStatus status, struct cpir_error *error)
{
    if (status == NATS_OK)
        return true;
    /* The text starts with a place in the library's source. */
    const char *text = nats_GetLastError(NULL);
    const char *rest = text != NULL ? strstr(text, "): ") : NULL;
    return CPIR_FAIL(error, "%s", rest != NULL ? rest + 3 : natsStatus_GetText(status));
}

struct servers {
    const char *urls[MOST_SERVERS];
    int count;
    bool ask_for_tls;
    const char *remote; /* one that is not on loopback, or NULL */
};

static bool add_server(struct servers *servers, const char *text, struct cpir_error *error)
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
    servers->urls[servers->count++] = text;
    servers->ask_for_tls |= tls;
    if (!url.loopback)
        servers->remote = text;
    return true;
}

static bool set_password(natsOptions *options, const char *path, struct cpir_error *error)
{
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, LARGEST_CREDENTIALS, &content, error))
        return false;
    cpir_warn_if_exposed(path);
    CPIR_FREED char *text = cpir_text_file_decode(cpir_bytes_of(content), error);
    if (text == NULL)
        return CPIR_FAIL_IN(error, "%s", path);
    char *rest = text;
    char *password = strsep(&rest, "\n");
    const char *user = strsep(&password, ":");
    /* libnats puts both into JSON as they are. */
    if (password == NULL || user[0] == '\0' || password[0] == '\0' ||
        strpbrk(user, "\"\\\t") != NULL || strpbrk(password, "\"\\\t") != NULL ||
        (rest != NULL && rest[strspn(rest, " \t\n")] != '\0'))
        return CPIR_FAIL(error, "%s must be one line, USER:PASSWORD, without \" or \\", path);
    return transport_check(natsOptions_SetUserInfo(options, user, password), error);
}

static bool set_tls(natsOptions *options, const struct transport_settings *settings,
                    struct cpir_error *error)
{
    const char *authorities = settings->ca_file != NULL ? settings->ca_file : SYSTEM_AUTHORITIES;
    if (!transport_check(natsOptions_SetSecure(options, true), error) ||
        !transport_check(natsOptions_LoadCATrustedCertificates(options, authorities), error))
        return false;
    if (settings->cert_file == NULL)
        return true;
    cpir_warn_if_exposed(settings->key_file);
    return transport_check(
        natsOptions_LoadCertificatesChain(options, settings->cert_file, settings->key_file), error);
}

static bool set_timing(natsOptions *options, struct cpir_error *error)
{
    const natsStatus results[] = {
        natsOptions_SetSendAsap(options, true),
        natsOptions_SetPingInterval(options, PING_MILLISECONDS),
        natsOptions_SetMaxPingsOut(options, UNANSWERED_PINGS),
        natsOptions_SetWriteDeadline(options, WRITE_MILLISECONDS),
        natsOptions_SetTimeout(options, CONNECT_MILLISECONDS),
        natsOptions_SetMaxReconnect(options, -1),
        natsOptions_SetReconnectWait(options, RECONNECT_MILLISECONDS),
        natsOptions_SetReconnectJitter(options, RECONNECT_MILLISECONDS, RECONNECT_MILLISECONDS),
        /* Calls are repeated if need be, so nothing has to wait for a connection. */
        natsOptions_SetReconnectBufSize(options, 1),
    };
    for (size_t i = 0; i < CPIR_COUNT(results); i++)
        if (!transport_check(results[i], error))
            return false;
    return true;
}

bool transport_options_fill(natsOptions *options, const struct transport_settings *settings,
                            struct cpir_error *error)
{
    struct servers servers = {0};
    CPIR_FREED char *list = cpir_copy_string(settings->urls);
    for (char *rest = list; rest != NULL;)
        if (!add_server(&servers, strsep(&rest, ","), error))
            return false;
    if (servers.remote != NULL && settings->cert_file == NULL &&
        settings->credentials_file == NULL) {
        cpir_error_set(error, "%s is not on this machine, and NATS carries readers' queries",
                       servers.remote);
        cpir_error_add_line(error, "It needs TLS and credentials: give --cluster-cert and "
                                   "--cluster-key, or --cluster-credentials.");
        return false;
    }
    bool tls = servers.remote != NULL || servers.ask_for_tls || settings->ca_file != NULL ||
               settings->cert_file != NULL;
    /* A server that we were only told of has not been through the check above. */
    return transport_check(natsOptions_SetIgnoreDiscoveredServers(options, true), error) &&
           transport_check(natsOptions_SetServers(options, servers.urls, servers.count), error) &&
           (!tls || set_tls(options, settings, error)) &&
           (settings->credentials_file == NULL ||
            set_password(options, settings->credentials_file, error)) &&
           set_timing(options, error);
}
