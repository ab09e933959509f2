/* A head, as it is and then with a good signature, so that the checks behind that are reached. */
#include "drive/manifest/head.h"
#include "fuzz.h"

#define AT_KEY 16
#define SIGNED (CPIR_HEAD_SIZE - CPIR_SIGNATURE_SIZE)

bool fuzz(struct cpir_bytes input)
{
    static const struct cpir_256 signing_key = {{1}};
    struct cpir_head head;
    struct cpir_error error;
    bool accepted = cpir_head_decode(input, &head, &error);
    if (input.size != CPIR_HEAD_SIZE)
        return accepted;

    uint8_t bytes[CPIR_HEAD_SIZE], again[CPIR_HEAD_SIZE];
    struct cpir_256 public_key = cpir_public_key(&signing_key);
    memcpy(bytes, input.data, sizeof bytes);
    memcpy(bytes + AT_KEY, &public_key, sizeof public_key);
    cpir_sign(&signing_key, (struct cpir_bytes){bytes, SIGNED}, bytes + SIGNED);
    if (!cpir_head_decode((struct cpir_bytes){bytes, sizeof bytes}, &head, &error))
        return false;
    EXPECT(cpir_head_check(&head, &public_key, head.share, &error));
    cpir_head_encode(&head, &signing_key, again);
    EXPECT(memcmp(bytes, again, sizeof bytes) == 0);
    return true;
}
