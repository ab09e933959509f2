#include "gateway/guard.h"

#include <unistd.h>

#include "gateway/peer.h"

static bool check_user(const struct cpir_web_request *request, struct cpir_error *error)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_CONNECTION_FD);
    uid_t user = 0;
    if (info != NULL && cpir_peer_user(info->connect_fd, &user) && user == geteuid())
        return true;
    cpir_error_set(error, "this gateway serves only the user who started it");
    cpir_error_add_line(error, "To let others in, such as apt, start it with --allow-other.");
    return false;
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
static bool is_own_site(const struct cpir_web_request *request)
{
    CPIR_FREED char *site = cpir_web_request_header(request, "Sec-Fetch-Site");
    if (site != NULL)
        return strcmp(site, "same-origin") == 0 || strcmp(site, "none") == 0;
    CPIR_FREED char *origin = cpir_web_request_header(request, MHD_HTTP_HEADER_ORIGIN);
    CPIR_FREED char *referrer = cpir_web_request_header(request, MHD_HTTP_HEADER_REFERER);
    return is_absent_or_from(origin, request->host) && is_absent_or_from(referrer, request->host);
}

bool cpir_guard_admits(const struct cpir_web_request *request, bool allow_other,
                       struct cpir_error *error)
{
    if (!allow_other && !check_user(request, error))
        return false;
    /* Another site can point its name at this machine, but cannot take an address for its name. The
     * port proves nothing, and differs behind a tunnel. */
    enum cpir_host_kind host = cpir_host_kind_of(request->host);
    if (host == CPIR_OTHER_HOST || (host == CPIR_OTHER_ADDRESS && !allow_other))
        return CPIR_FAIL(error, "this gateway answers only to its address, or to localhost");
    if (!is_own_site(request)) {
        cpir_error_set(error, "another web site may not use this gateway, nor link to it");
        cpir_error_add_line(error, "To open the page, put its address into a new tab.");
        return false;
    }
    /* It would stay in the browser, and see the next drive that is served at this address. */
    return !cpir_web_request_has_header(request, "Service-Worker") ||
           CPIR_FAIL(error, "a drive may not install a service worker");
}

bool cpir_guard_needs_click(const struct cpir_web_request *request)
{
    return cpir_web_request_is_from_browser(request) &&
           cpir_host_kind_of(request->host) != CPIR_LOOPBACK_HOST &&
           !cpir_web_request_has_header(request, "Sec-Fetch-Site") &&
           !cpir_web_request_has_header(request, MHD_HTTP_HEADER_REFERER);
}

enum MHD_Result cpir_reply_ask_for_click(const struct cpir_web_request *request)
{
    static const char page[] =
        "<!DOCTYPE html>\n<html lang=en><meta name=viewport content=\"width=device-width\">"
        "<link rel=icon href=\"data:,\"><title>Open this address?</title>\n"
        "<p>At this address, your browser does not say whether you or another web site asked for "
        "the page. If it was you: <a href=\"\">open it</a>.\n";
    return cpir_web_request_reply(request, MHD_HTTP_FORBIDDEN, CPIR_HTML,
                                  cpir_response_of_text(page));
}
