#include "base/key_pin.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <string.h>

struct cpir_key_pin cpir_key_pin_of(const X509 *certificate)
{
    struct cpir_key_pin pin = {0};
    unsigned char *der = NULL, hash[SHA256_DIGEST_LENGTH];
    int size = certificate != NULL ? i2d_X509_PUBKEY(X509_get_X509_PUBKEY(certificate), &der) : 0;
    if (size > 0 && SHA256(der, (size_t)size, hash) != NULL)
        EVP_EncodeBlock((unsigned char *)stpcpy(pin.text, "sha256//"), hash, sizeof hash);
    OPENSSL_free(der);
    return pin;
}

struct cpir_key_pin cpir_key_pin_of_pem(const char *certificate)
{
    BIO *stream = BIO_new_mem_buf(certificate, -1);
    X509 *parsed = stream != NULL ? PEM_read_bio_X509(stream, NULL, NULL, NULL) : NULL;
    struct cpir_key_pin pin = cpir_key_pin_of(parsed);
    X509_free(parsed);
    BIO_free(stream);
    ERR_clear_error();
    return pin;
}
