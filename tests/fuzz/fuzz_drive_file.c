/* A drive file, through to the options that it presets. */
#include "client/config.h"
#include "fuzz.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_SCOPED(cpir_config_free) struct cpir_config config = {0};
    struct cpir_error error;
    if (!cpir_config_load(&config, fuzz_file("", input), NULL, &error))
        return false;
    const struct cpir_drive *drive = &config.drive;
    EXPECT(drive->k >= 1 && drive->k < drive->n && cpir_backends_needed(&config) <= drive->n);
    EXPECT(config.options.state_dir == NULL);
    for (unsigned i = 0; i < drive->n; i++) {
        const struct cpir_url *url = &drive->backends[i];
        EXPECT((url->text == NULL) != (drive->stores[i] == NULL));
        EXPECT(url->text == NULL || url->secure || drive->allow_http ||
               (url->loopback && config.options.proxy == NULL));
    }
    return true;
}
