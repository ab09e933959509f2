#include "gateway/guard.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <unistd.h>

#include "base/url.h"
#include "gateway/peer.h"

static bool check_user(const struct cpir_visit *visit, struct cpir_error *error)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(visit->connection, MHD_CONNECTION_INFO_CONNECTION_FD);
    uid_t user = 0;
    if (info != NULL && cpir_peer_user(info->connect_fd, &user) && user == geteuid())
        return true;
    cpir_error_set(error, "this gateway serves only the user who started it");
    cpir_error_add_line(error, "To let others in, such as apt, start it with --allow-other.");
    return false;
}

/* Another site can point its name at this machine, but cannot take an address for its name. The
 * port proves nothing, and differs behind a tunnel. */
static bool is_own_host(const char *header, bool any_address)
{
    CPIR_FREED char *host = cpir_copy_string(header);
    char *port = host[0] == '[' ? host + strcspn(host, "]") : host + strcspn(host, ":");
    port += *port == ']';
    if (*port != '\0' && (*port != ':' || port[1 + strspn(port + 1, "0123456789")] != '\0'))
        return false;
    *port = '\0';
    for (char *at = host; *at != '\0'; at++)
        *at = (char)tolower((unsigned char)*at);
    if (cpir_host_is_loopback(host))
        return true;
    struct in6_addr address;
    host[strcspn(host, "]")] = '\0';
    return any_address && (host[0] == '[' ? inet_pton(AF_INET6, host + 1, &address)
                                          : inet_pton(AF_INET, host, &address)) == 1;
}

static bool is_absent_or_from(const char *url, const char *host)
{
    CPIR_FREED char *origin = cpir_format("http://%s", host);
    size_t length = strlen(origin);
    return url == NULL ||
           (strncasecmp(url, origin, length) == 0 && (url[length] == '\0' || url[length] == '/'));
}

/* Even a link is refused: whoever makes the browser follow it can time the reply, and has the
 * backends see a read of a file that it knows. */
static bool is_own_site(const struct cpir_visit *visit, const char *host)
{
    const char *site = cpir_visit_header(visit, "Sec-Fetch-Site");
    if (site != NULL)
        return strcmp(site, "same-origin") == 0 || strcmp(site, "none") == 0;
    return is_absent_or_from(cpir_visit_header(visit, MHD_HTTP_HEADER_ORIGIN), host) &&
           is_absent_or_from(cpir_visit_header(visit, MHD_HTTP_HEADER_REFERER), host);
}

bool cpir_guard_admits(const struct cpir_visit *visit, bool allow_other, struct cpir_error *error)
{
    const char *host = cpir_visit_header(visit, MHD_HTTP_HEADER_HOST);
    if (!allow_other && !check_user(visit, error))
        return false;
    if (host == NULL || !is_own_host(host, allow_other))
        return CPIR_FAIL(error, "this gateway answers only to its address, or to localhost");
    if (!is_own_site(visit, host)) {
        cpir_error_set(error, "another web site may not use this gateway, nor link to it");
        cpir_error_add_line(error, "To open the page, put its address into a new tab.");
        return false;
    }
    /* It would stay in the browser, and see the next drive that is served at this address. */
    return cpir_visit_header(visit, "Service-Worker") == NULL ||
           CPIR_FAIL(error, "a drive may not install a service worker");
}
