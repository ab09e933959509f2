/* A server's key as readers know it: "sha256//" and the hash of the key in base64. */
#pragma once

#include <openssl/types.h>

/* Empty if it is not known. */
struct cpir_key_pin {
    char text[sizeof "sha256//" + 44];
};

/* `certificate` may be NULL. */
struct cpir_key_pin cpir_key_pin_of(const X509 *certificate);
struct cpir_key_pin cpir_key_pin_of_pem(const char *certificate);
