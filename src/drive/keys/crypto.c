#include "drive/keys/crypto.h"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/kdf.h>
#include <stdlib.h>

#include "base/arith.h"
#include "base/encoding.h"
#include "base/fatal.h"
#include "base/log.h"
#include "base/random.h"

#define KEY_SIZE ((int)sizeof(struct cpir_256))

static void require(bool ok)
{
    if (ok)
        return;
    char reason[256];
    ERR_error_string_n(ERR_get_error(), reason, sizeof reason);
    cpir_log_info("libcrypto: %s", reason);
    for (;;)
        cpir_fatal("cannot go on, since libcrypto has failed");
}

struct cpir_256 cpir_256_random(void)
{
    struct cpir_256 value;
    cpir_random_bytes(value.bytes, sizeof value.bytes);
    return value;
}

struct cpir_hex cpir_256_hex(const struct cpir_256 *value)
{
    struct cpir_hex hex;
    cpir_hex_encode(value->bytes, sizeof value->bytes, hex.text);
    return hex;
}

bool cpir_256_parse(const char *hex, struct cpir_256 *value)
{
    return hex != NULL && cpir_hex_decode(hex, value->bytes, sizeof value->bytes);
}

struct cpir_256 cpir_hash(struct cpir_bytes bytes)
{
    struct cpir_256 hash;
    require(EVP_Digest(bytes.data, bytes.size, hash.bytes, NULL, EVP_sha256(), NULL) == 1);
    return hash;
}

bool cpir_has_hash(struct cpir_bytes bytes, const struct cpir_256 *hash)
{
    struct cpir_256 actual = cpir_hash(bytes);
    return cpir_256_equal(&actual, hash);
}

static EVP_MD_CTX *state_of(struct cpir_hasher *hasher)
{
    if (hasher->state == NULL) {
        hasher->state = EVP_MD_CTX_new();
        require(hasher->state != NULL && EVP_DigestInit_ex(hasher->state, EVP_sha256(), NULL) == 1);
    }
    return hasher->state;
}

void cpir_hasher_add(struct cpir_hasher *hasher, struct cpir_bytes piece)
{
    require(EVP_DigestUpdate(state_of(hasher), piece.data, piece.size) == 1);
}

struct cpir_256 cpir_hasher_end(struct cpir_hasher *hasher)
{
    struct cpir_256 hash;
    require(EVP_DigestFinal_ex(state_of(hasher), hash.bytes, NULL) == 1);
    cpir_hasher_free(hasher);
    return hash;
}

void cpir_hasher_free(struct cpir_hasher *hasher)
{
    EVP_MD_CTX_free(hasher->state);
    hasher->state = NULL;
}

struct cpir_256 cpir_hmac(struct cpir_bytes key, struct cpir_bytes message)
{
    struct cpir_256 code;
    require(HMAC(EVP_sha256(), key.data, (int)key.size, message.data, message.size, code.bytes,
                 NULL) != NULL);
    return code;
}

struct cpir_256 cpir_derive(const struct cpir_256 *key, const struct cpir_256 *salt,
                            const char *purpose)
{
    struct cpir_256 derived = {{0}};
    size_t size = sizeof derived.bytes;
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_id(EVP_PKEY_HKDF, NULL);
    require(context != NULL && EVP_PKEY_derive_init(context) == 1 &&
            EVP_PKEY_CTX_set_hkdf_md(context, EVP_sha256()) == 1 &&
            EVP_PKEY_CTX_set1_hkdf_key(context, key->bytes, KEY_SIZE) == 1 &&
            EVP_PKEY_CTX_set1_hkdf_salt(context, salt->bytes, KEY_SIZE) == 1 &&
            EVP_PKEY_CTX_add1_hkdf_info(context, (const uint8_t *)purpose, (int)strlen(purpose)) ==
                1 &&
            EVP_PKEY_derive(context, derived.bytes, &size) == 1);
    EVP_PKEY_CTX_free(context);
    return derived;
}

/* Runs the cipher over `data` and returns its context, not yet finalised. */
static EVP_CIPHER_CTX *run_cipher(const EVP_CIPHER *cipher, const struct cpir_256 *key,
                                  const uint8_t *iv, bool encrypt, uint8_t *data, size_t size)
{
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    require(context != NULL && EVP_CipherInit(context, cipher, key->bytes, iv, encrypt) == 1);
    for (size_t done = 0; done < size; done += CPIR_GIB) {
        int count = (int)cpir_min(size - done, CPIR_GIB);
        require(EVP_CipherUpdate(context, data + done, &count, data + done, count) == 1);
    }
    return context;
}

void cpir_apply_stream(const struct cpir_256 *key, uint64_t stream, uint8_t *data, size_t size)
{
    /* The block counter runs in the last eight bytes, so streams never meet. */
    uint8_t iv[16] = {0};
    cpir_put_number(iv, 8, stream);
    EVP_CIPHER_CTX_free(run_cipher(EVP_aes_256_ctr(), key, iv, true, data, size));
}

void cpir_permute_blocks(const struct cpir_256 *key, uint8_t *data, size_t size)
{
    EVP_CIPHER_CTX_free(run_cipher(EVP_aes_256_ecb(), key, NULL, true, data, size));
}

static const uint8_t zero_nonce[12];

void cpir_seal(const struct cpir_256 *key, uint8_t *data, size_t size)
{
    int none = 0;
    EVP_CIPHER_CTX *context = run_cipher(EVP_aes_256_gcm(), key, zero_nonce, true, data, size);
    require(EVP_CipherFinal(context, data + size, &none) == 1 &&
            EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_GET_TAG, CPIR_SEAL_TAG_SIZE, data + size) ==
                1);
    EVP_CIPHER_CTX_free(context);
}

bool cpir_unseal(const struct cpir_256 *key, uint8_t *data, size_t size)
{
    int none = 0;
    EVP_CIPHER_CTX *context = run_cipher(EVP_aes_256_gcm(), key, zero_nonce, false, data, size);
    require(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_TAG, CPIR_SEAL_TAG_SIZE, data + size) ==
            1);
    bool authentic = EVP_CipherFinal(context, data + size, &none) == 1;
    EVP_CIPHER_CTX_free(context);
    ERR_clear_error();
    return authentic;
}

static EVP_PKEY *load_signing_key(const struct cpir_256 *key)
{
    EVP_PKEY *pair = EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, key->bytes, KEY_SIZE);
    require(pair != NULL);
    return pair;
}

struct cpir_256 cpir_public_key(const struct cpir_256 *signing_key)
{
    struct cpir_256 public_key;
    size_t size = sizeof public_key.bytes;
    EVP_PKEY *pair = load_signing_key(signing_key);
    require(EVP_PKEY_get_raw_public_key(pair, public_key.bytes, &size) == 1);
    EVP_PKEY_free(pair);
    return public_key;
}

void cpir_sign(const struct cpir_256 *signing_key, struct cpir_bytes message,
               uint8_t signature[CPIR_SIGNATURE_SIZE])
{
    size_t size = CPIR_SIGNATURE_SIZE;
    EVP_PKEY *pair = load_signing_key(signing_key);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    require(context != NULL && EVP_DigestSignInit(context, NULL, NULL, NULL, pair) == 1 &&
            EVP_DigestSign(context, signature, &size, message.data, message.size) == 1);
    EVP_MD_CTX_free(context);
    EVP_PKEY_free(pair);
}

bool cpir_is_signed(const struct cpir_256 *public_key, struct cpir_bytes message,
                    const uint8_t signature[CPIR_SIGNATURE_SIZE])
{
    EVP_PKEY *key =
        EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, NULL, public_key->bytes, KEY_SIZE);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool valid =
        key != NULL && context != NULL &&
        EVP_DigestVerifyInit(context, NULL, NULL, NULL, key) == 1 &&
        EVP_DigestVerify(context, signature, CPIR_SIGNATURE_SIZE, message.data, message.size) == 1;
    EVP_MD_CTX_free(context);
    EVP_PKEY_free(key);
    ERR_clear_error();
    return valid;
}
