#include "web_server.h"

#include <netinet/in.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arith.h"
#include "suite.h"

struct connection {
    struct web_server *server;
    int socket;
    unsigned network;
};

static void detach(void *(*work)(void *), void *context)
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, work, context) == 0, "no thread");
    pthread_detach(thread);
}

static bool read_head(const struct connection *connection, char *head, size_t room)
{
    memset(head, 0, room);
    for (size_t size = 0; strstr(head, "\r\n\r\n") == NULL; size++) {
        if (size + 1 == room || read(connection->socket, head + size, 1) != 1)
            return false;
        connection->server->bytes_in++;
    }
    return true;
}

static bool read_body(const struct connection *connection, const char *head)
{
    const char *length = strstr(head, "Content-Length:");
    char piece[16384];
    for (size_t left = length == NULL ? 0 : strtoul(strchr(length, ' '), NULL, 10); left > 0;) {
        ssize_t got = read(connection->socket, piece, cpir_min(left, sizeof piece));
        if (got <= 0)
            return false;
        left -= (size_t)got;
        connection->server->bytes_in += (size_t)got;
        if (connection->server->read_rate > 0)
            usleep((useconds_t)(1e6 * (double)got / connection->server->read_rate));
    }
    return true;
}

static bool answer(const struct connection *connection, size_t size)
{
    CPIR_FREED uint8_t *reply = cpir_alloc(size + 100, 1);
    size_t head = (size_t)snprintf((char *)reply, 100,
                                   "HTTP/1.1 200 OK\r\nContent-Length: %zu\r\n\r\n", size);
    for (size_t i = 0; i < size; i++)
        reply[head + i] = web_byte(i);
    connection->server->bytes_out += head + size;
    return send(connection->socket, reply, head + size, MSG_NOSIGNAL) == (ssize_t)(head + size);
}

static void *serve(void *context)
{
    struct connection connection = *(struct connection *)context;
    free(context);
    struct web_server *server = connection.server;
    for (char head[1024]; read_head(&connection, head, sizeof head);) {
        server->requests++;
        bool dead = connection.network != server->network;
        /* Only after the body: libcurl may try again, harmlessly, while it has sent none. */
        if (dead && server->resets && read_body(&connection, head)) {
            struct linger at_once = {1, 0};
            setsockopt(connection.socket, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
            break;
        }
        if (dead || strstr(head, " /deaf ") != NULL)
            return NULL;
        if (!read_body(&connection, head))
            break;
        if (strstr(head, " /mute ") != NULL)
            return NULL;
        if (!answer(&connection, strtoul(strchr(head, '/') + 1, NULL, 10)))
            break;
    }
    close(connection.socket);
    return NULL;
}

static void *accept_all(void *context)
{
    struct web_server *server = context;
    for (int socket; (socket = accept(server->listener, NULL, NULL)) >= 0;) {
        struct connection *connection = cpir_alloc(1, sizeof *connection);
        *connection = (struct connection){server, socket, server->network};
        server->connections++;
        detach(serve, connection);
    }
    return NULL;
}

struct web_server *web_server_start(double read_rate)
{
    struct web_server *server = cpir_alloc(1, sizeof *server);
    server->read_rate = read_rate;
    server->listener = socket(AF_INET, SOCK_STREAM, 0);
    /* Like a relay, it acknowledges much that it has not yet read. */
    setsockopt(server->listener, SOL_SOCKET, SO_RCVBUF, &(int){200000}, sizeof(int));
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    REQUIRE(bind(server->listener, (struct sockaddr *)&address, size) == 0 &&
                getsockname(server->listener, (struct sockaddr *)&address, &size) == 0 &&
                listen(server->listener, 64) == 0,
            "cannot listen");
    server->url = (struct cpir_url){
        .text = cpir_format("http://127.0.0.1:%u", ntohs(address.sin_port)), .loopback = true};
    detach(accept_all, server);
    return server;
}
