/* A list of fingerprints. */
#include "client/backends/trust.h"
#include "fuzz.h"

bool fuzz(struct cpir_bytes input)
{
    struct cpir_256 unlisted = cpir_hash(input);
    struct cpir_error error;
    bool listed = true;
    if (!cpir_trust_list_has(input, &unlisted, &listed, &error))
        return false;
    EXPECT(!listed);
    return true;
}
