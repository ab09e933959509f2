/* Which local user is at the other end of a TCP connection. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* False unless that end is on this machine and still open. */
CPIR_MUST_CHECK bool cpir_peer_user(int socket, uid_t *user);
