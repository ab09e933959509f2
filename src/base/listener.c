#include "base/listener.h"

#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/host.h"
#include "base/units.h"

static int listen_at(const struct addrinfo *address)
{
    const int on = 1;
    int descriptor = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (descriptor >= 0 && setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        bind(descriptor, address->ai_addr, address->ai_addrlen) == 0 &&
        listen(descriptor, SOMAXCONN) == 0)
        return descriptor;
    cpir_close_at(&descriptor);
    return -1;
}

static bool name_listener(struct cpir_listener *listener)
{
    struct sockaddr_storage bound;
    socklen_t size = sizeof bound;
    char host[NI_MAXHOST], port[NI_MAXSERV];
    if (getsockname(listener->socket, (struct sockaddr *)&bound, &size) != 0 ||
        getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return false;
    bool v6 = strchr(host, ':') != NULL;
    snprintf(listener->address, sizeof listener->address, v6 ? "[%s]:%s" : "%s:%s", host, port);
    listener->loopback = cpir_host_is_loopback(host);
    return true;
}

bool cpir_listener_open(struct cpir_listener *listener, const char *text, struct cpir_error *error)
{
    CPIR_FREED char *host = cpir_copy_string(text + (text[0] == '['));
    char *colon = strrchr(host, ':');
    uint64_t port = 0;
    if (colon == NULL || !cpir_parse_count(colon + 1, 0, UINT16_MAX, &port, error))
        return CPIR_FAIL(error, "'%s' is not ADDRESS:PORT, such as 127.0.0.1:8400", text);
    *colon = '\0';
    host[strcspn(host, "]")] = '\0';
    if (!cpir_host_check_resolvable(host, error))
        return CPIR_FAIL_IN(error, "cannot listen on %s", text);

    struct addrinfo hints = {.ai_flags = AI_PASSIVE | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    struct addrinfo *addresses = NULL;
    int problem = getaddrinfo(host[0] != '\0' ? host : NULL, colon + 1, &hints, &addresses);
    if (problem != 0)
        return CPIR_FAIL(error, "cannot listen on %s: %s", text, gai_strerror(problem));
    listener->socket = listen_at(addresses);
    bool ok = (listener->socket >= 0 && name_listener(listener)) ||
              CPIR_FAIL_ERRNO(error, "cannot listen on %s", text);
    freeaddrinfo(addresses);
    return ok;
}
