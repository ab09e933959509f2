/* The owner's file of a drive with two shares, whose signing key is all zeros. */
#include "drive/config/owner_file.h"
#include "fuzz.h"

bool fuzz(struct cpir_bytes input)
{
    static const struct cpir_256 zeros;
    static struct cpir_drive drive;
    if (drive.n == 0)
        drive = (struct cpir_drive){.public_key = cpir_public_key(&zeros), .n = 2};
    CPIR_SCOPED(cpir_owner_free) struct cpir_owner owner = {0};
    CPIR_SCOPED(cpir_owner_free) struct cpir_owner again = {0};
    struct cpir_error error;
    const char *path = fuzz_file(".owner", input);
    if (!cpir_owner_load(path, &drive, &owner, &error))
        return false;
    EXPECT(cpir_owner_replace(path, &owner, &error));
    EXPECT(cpir_owner_load(path, &drive, &again, &error));
    for (unsigned i = 0; i < drive.n; i++)
        EXPECT(strcmp(owner.stores[i], again.stores[i]) == 0);
    return true;
}
