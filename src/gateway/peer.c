#include "gateway/peer.h"

#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"

enum {
    TABLE_LOCAL = 1, /* columns of /proc/net/tcp */
    TABLE_REMOTE = 2,
    TABLE_USER = 7,
    TABLE_INODE = 9,
    TABLE_COLUMNS
};

struct end {
    int family;
    uint32_t address[4];
    uint16_t port; /* in network order, as the address is */
};

static bool find_end(int socket, bool of_peer, struct end *end)
{
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } name = {.v6 = {0}};
    socklen_t size = sizeof name;
    if ((of_peer ? getpeername(socket, &name.any, &size) : getsockname(socket, &name.any, &size)) !=
        0)
        return false;
    *end = (struct end){name.any.sa_family, {name.v4.sin_addr.s_addr}, name.v4.sin_port};
    if (end->family == AF_INET6)
        memcpy(end->address, &name.v6.sin6_addr, sizeof end->address);
    return true;
}

/* A socket that its program has closed shows no inode, and may pass for root's. */
static bool ask_kernel(const struct end *theirs, const struct end *ours, uid_t *user)
{
    struct {
        struct nlmsghdr header;
        struct inet_diag_req_v2 body;
    } question = {{sizeof question, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST, 0, 0},
                  {.sdiag_family = (uint8_t)theirs->family,
                   .sdiag_protocol = IPPROTO_TCP,
                   .idiag_states = UINT32_MAX,
                   .id = {.idiag_sport = theirs->port,
                          .idiag_dport = ours->port,
                          .idiag_cookie = {INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE}}}};
    memcpy(question.body.id.idiag_src, theirs->address, sizeof theirs->address);
    memcpy(question.body.id.idiag_dst, ours->address, sizeof ours->address);
    struct {
        struct nlmsghdr header;
        struct inet_diag_msg body;
    } answer = {0};
    CPIR_CLOSED int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
    if (kernel < 0 || send(kernel, &question, sizeof question, 0) < 0 ||
        recv(kernel, &answer, sizeof answer, MSG_DONTWAIT) != sizeof answer)
        return false;
    *user = answer.body.idiag_uid;
    /* For want of a connection, the kernel tells of a socket that listens on that port. */
    return answer.header.nlmsg_type == SOCK_DIAG_BY_FAMILY && answer.body.idiag_inode != 0 &&
           answer.body.id.idiag_dport == ours->port;
}

/* For free(). An IPv6 socket shows an IPv4 address as ::ffff:a.b.c.d. */
static char *table_name(const struct end *end, int family)
{
    const uint32_t mapped[] = {0, 0, htonl(0xffff), end->address[0]};
    const uint32_t *words = end->family == family ? end->address : mapped;
    if (family == AF_INET)
        return cpir_format("%08X:%04X", words[0], ntohs(end->port));
    return cpir_format("%08X%08X%08X%08X:%04X", words[0], words[1], words[2], words[3],
                       ntohs(end->port));
}

static bool search_table(int family, const struct end *theirs, const struct end *ours, uid_t *user)
{
    CPIR_FREED char *local = table_name(theirs, family);
    CPIR_FREED char *remote = table_name(ours, family);
    FILE *table = fopen(family == AF_INET ? "/proc/net/tcp" : "/proc/net/tcp6", "re");
    if (table == NULL)
        return false;
    bool found = false;
    for (char line[512]; !found && fgets(line, sizeof line, table) != NULL;) {
        char *columns[TABLE_COLUMNS], *rest = NULL;
        for (size_t i = 0; i < TABLE_COLUMNS; i++)
            columns[i] = strtok_r(i == 0 ? line : NULL, " ", &rest);
        found = columns[TABLE_INODE] != NULL && strcmp(columns[TABLE_INODE], "0") != 0 &&
                strcmp(columns[TABLE_LOCAL], local) == 0 &&
                strcmp(columns[TABLE_REMOTE], remote) == 0;
        if (found)
            *user = (uid_t)strtoul(columns[TABLE_USER], NULL, 10);
    }
    fclose(table);
    return found;
}

/* The tables are slow, but there where a sandbox has no netlink. */
bool cpir_peer_user(int socket, uid_t *user)
{
    struct end theirs, ours;
    return find_end(socket, true, &theirs) && find_end(socket, false, &ours) &&
           (ask_kernel(&theirs, &ours, user) ||
            (ours.family == AF_INET && search_table(AF_INET, &theirs, &ours, user)) ||
            search_table(AF_INET6, &theirs, &ours, user));
}
