#include "base/http_proxy.h"

#include <stdlib.h>

#include "base/memory.h"

#define TOR_PROXY "socks5h://"
#define LONGEST_SOCKS_NAME 255 /* libcurl 7.88 looks up a longer one itself */

/* In libcurl's order, which leaves out HTTP_PROXY. */
static const char *proxy_of_environment(const struct cpir_url *server)
{
    const char *const names[] = {server->secure ? "https_proxy" : "http_proxy",
                                 server->secure ? "HTTPS_PROXY" : "http_proxy", "all_proxy",
                                 "ALL_PROXY"};
    for (size_t i = 0; i < CPIR_COUNT(names); i++) {
        const char *value = getenv(names[i]);
        if (value != NULL && value[0] != '\0')
            return value;
    }
    return "";
}

bool cpir_http_set_proxy(CURL *easy, const struct cpir_url *server, const char *chosen,
                         struct cpir_error *error)
{
    /* A proxy from the environment would carry plain queries off this machine. */
    const char *proxy = chosen != NULL                        ? chosen
                        : server->loopback && !server->secure ? ""
                                                              : proxy_of_environment(server);
    CPIR_FREED char *proxy_host = cpir_url_host_of(proxy);
    if (proxy_host != NULL && !cpir_host_check_resolvable(proxy_host, error))
        return CPIR_FAIL_IN(error, "the proxy");
    CPIR_FREED char *host = cpir_url_host_of(server->text);
    bool is_onion = host != NULL && cpir_host_is_onion(host);
    if (is_onion && strncasecmp(proxy, TOR_PROXY, strlen(TOR_PROXY)) != 0)
        return CPIR_FAIL(error, "a .onion name must not go to DNS; name Tor's proxy as " TOR_PROXY
                                "127.0.0.1:9050 in ALL_PROXY, or for backends with -o proxy");
    if (is_onion && strlen(host) > LONGEST_SOCKS_NAME)
        return CPIR_FAIL(error, "a .onion name has at most %d bytes", LONGEST_SOCKS_NAME);
    curl_easy_setopt(easy, CURLOPT_PROXY, proxy);
    if (chosen != NULL || is_onion)
        curl_easy_setopt(easy, CURLOPT_NOPROXY, "");
    return true;
}
