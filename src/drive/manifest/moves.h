/* The addresses that the owner has recorded for backends that moved. The manifest carries them, so
 * they are signed; and sealed, so that no backend or store learns where the others are. */
#pragma once

#include "drive/config/drive_file.h"

#define CPIR_LONGEST_ADDRESS 255
#define CPIR_MAX_MOVES_SIZE 32768

struct cpir_address {
    char url[CPIR_LONGEST_ADDRESS + 1]; /* normalised; empty for none */
    char pin[56];                       /* empty for none */
};

struct cpir_moves {
    struct cpir_address of[CPIR_MAX_SHARES];
};

/* Checks both. `pin` may be NULL. */
CPIR_MUST_CHECK bool cpir_address_parse(const char *url, const char *pin,
                                        struct cpir_address *address, struct cpir_error *error);

/* "URL", "URL without a pin" if the drive has one now, or "URL with the pin PIN". For free(). */
char *cpir_address_text(const struct cpir_address *address, const struct cpir_drive *drive,
                        unsigned share);

/* Whether there is an address, and it is not the one that the drive file has. */
bool cpir_address_is_news(const struct cpir_address *address, const struct cpir_drive *drive,
                          unsigned share);

/* Replaces `sealed`, with the empty buffer if there are no moves. */
CPIR_MUST_CHECK bool cpir_moves_seal(const struct cpir_moves *moves,
                                     const struct cpir_256 *read_key, struct cpir_buffer *sealed,
                                     struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_moves_open(struct cpir_bytes sealed, const struct cpir_256 *read_key,
                                     struct cpir_moves *moves, struct cpir_error *error);

/* What is within the seal. */
CPIR_MUST_CHECK bool cpir_moves_decode(struct cpir_bytes json, struct cpir_moves *moves,
                                       struct cpir_error *error);

/* Gives `drive` these addresses, in memory, and checks that reads would be private. It warns if
 * several change at once. */
CPIR_MUST_CHECK bool cpir_moves_apply(const struct cpir_moves *moves, struct cpir_drive *drive,
                                      bool proxied, struct cpir_error *error);
