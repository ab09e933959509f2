#include "base/host.h"

#include <arpa/inet.h>

#include "base/memory.h"

/* IPv4 addresses come in their mapped form, so that each address has one value. */
static bool parse_address(const char *host, struct in6_addr *address)
{
    CPIR_FREED char *bare = cpir_copy_string(host + (host[0] == '['));
    bare[strcspn(bare, "]")] = '\0';
    *address = (struct in6_addr){.s6_addr = {[10] = 0xff, 0xff}};
    return inet_pton(AF_INET, bare, &address->s6_addr[12]) == 1 ||
           inet_pton(AF_INET6, bare, address) == 1;
}

bool cpir_host_is_loopback(const char *host)
{
    struct in6_addr address;
    if (!parse_address(host, &address)) /* libcurl resolves this name itself, whatever DNS says */
        return strcmp(host, "localhost") == 0;
    return IN6_IS_ADDR_LOOPBACK(&address) ||
           (IN6_IS_ADDR_V4MAPPED(&address) && address.s6_addr[12] == IN_LOOPBACKNET);
}

static size_t length_without_dots(const char *name)
{
    size_t length = strlen(name);
    while (length > 0 && name[length - 1] == '.')
        length--;
    return length;
}

static bool same_name(const char *a, const char *b)
{
    size_t length = length_without_dots(a);
    return length == length_without_dots(b) && strncasecmp(a, b, length) == 0;
}

static bool has_top_level(const char *name, const char *top)
{
    const char *dot = memrchr(name, '.', length_without_dots(name));
    return same_name(dot != NULL ? dot + 1 : name, top);
}

/* More than what is sure to be loopback: here a doubt calls for a warning. */
static bool means_this_machine(const char *host)
{
    struct in6_addr address;
    if (!parse_address(host, &address))
        return has_top_level(host, "localhost");
    return cpir_host_is_loopback(host) || IN6_IS_ADDR_UNSPECIFIED(&address) ||
           (IN6_IS_ADDR_V4MAPPED(&address) && address.s6_addr32[3] == INADDR_ANY);
}

bool cpir_same_host(const char *a, const char *b)
{
    struct in6_addr first, second;
    return same_name(a, b) || (means_this_machine(a) && means_this_machine(b)) ||
           (parse_address(a, &first) && parse_address(b, &second) &&
            IN6_ARE_ADDR_EQUAL(&first, &second));
}

/* NULL for an address, and for a name of two labels or fewer. */
static const char *domain_above(const char *host)
{
    struct in6_addr address;
    const char *first = strchr(host, '.'), *last = memrchr(host, '.', length_without_dots(host));
    return last != NULL && first != last && !parse_address(host, &address) ? first + 1 : NULL;
}

const char *cpir_shared_domain(const char *a, const char *b)
{
    const char *above_a = domain_above(a), *above_b = domain_above(b);
    if (above_a != NULL &&
        (same_name(above_a, b) || (above_b != NULL && same_name(above_a, above_b))))
        return above_a;
    return above_b != NULL && same_name(above_b, a) ? above_b : NULL;
}

bool cpir_host_is_onion(const char *host)
{
    return has_top_level(host, "onion");
}

bool cpir_host_check_resolvable(const char *host, struct cpir_error *error)
{
    return !cpir_host_is_onion(host) ||
           CPIR_FAIL(error, "%s is a name in Tor, which must not go to DNS; give an address", host);
}
