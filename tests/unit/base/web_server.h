/* An HTTP server on loopback with a thread for each connection. It lasts as long as the test's
 * process. `/N` is answered with N bytes of `web_byte`, `/deaf` is not read beyond its headers,
 * and `/mute` is read but never answered. */
#pragma once

#include "base/http.h"

struct web_server {
    struct cpir_url url;
    int listener;
    double read_rate;    /* bytes a second for each request's body, or 0 */
    atomic_uint network; /* connections from before a change of this are dead */
    atomic_bool resets;  /* the dead ones, which are otherwise silent */
    atomic_uint connections;
    atomic_uint requests; /* that have arrived, on dead connections too */
    _Atomic uint64_t bytes_in;
    _Atomic uint64_t bytes_out;
};

static inline uint8_t web_byte(size_t offset)
{
    return (uint8_t)(offset % 251);
}

struct web_server *web_server_start(double read_rate);
