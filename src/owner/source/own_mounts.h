/* Where a drive is mounted on this machine. */
#pragma once

#include <sys/types.h>

#include "drive/keys/crypto.h"

/* The devices of its mounts and then 0, for free(). A cpirfs mount whose drive file cannot be read
 * counts as one. */
dev_t *cpir_own_mounts(const struct cpir_256 *public_key);
