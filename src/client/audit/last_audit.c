#include "client/audit/last_audit.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "base/file.h"
#include "client/backends/state.h"

/* The file is a list of 256-bit values: the hash of the others, the fingerprint, the digests. */
#define SUFFIX ".checked"
#define VALUE sizeof(struct cpir_256)

struct cpir_last_audit cpir_last_audit_load(const struct cpir_config *config)
{
    struct cpir_last_audit audit = {0};
    CPIR_FREED char *path = cpir_state_path(config, SUFFIX);
    struct stat status;
    CPIR_BUFFER content = {0};
    struct cpir_error ignored;
    if (stat(path, &status) != 0 ||
        !cpir_read_small_file(path, (size_t)status.st_size, &content, &ignored) ||
        content.size < 2 * VALUE)
        return audit;
    const struct cpir_256 *values = (const struct cpir_256 *)content.data;
    if (!cpir_has_hash((struct cpir_bytes){content.data + VALUE, content.size - VALUE}, values))
        return audit;
    audit.fingerprint = values[1];
    for (size_t i = 2; i < content.size / VALUE; i++)
        cpir_digests_add(&audit.digests, values[i]);
    cpir_digests_sort(&audit.digests);
    return audit;
}

bool cpir_last_audit_save(const struct cpir_config *config, const struct cpir_last_audit *audit,
                          struct cpir_error *error)
{
    size_t count = 2 + audit->digests.count;
    CPIR_FREED struct cpir_256 *values = cpir_alloc(count, VALUE);
    values[1] = audit->fingerprint;
    for (size_t i = 2; i < count; i++)
        values[i] = audit->digests.items[i - 2];
    const uint8_t *bytes = (const uint8_t *)values;
    values[0] = cpir_hash((struct cpir_bytes){bytes + VALUE, (count - 1) * VALUE});
    return cpir_state_replace(config, SUFFIX, (struct cpir_bytes){bytes, count * VALUE}, error);
}
