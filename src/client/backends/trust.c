#include "client/backends/trust.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/file.h"
#include "base/text_file.h"
#include "client/backends/state.h"

#define AUDITED ".audited"
#define AUDITED_KEPT (64 * CPIR_KIB) /* of the list's end; some 800 generations */

bool cpir_trust_list_has(struct cpir_bytes list, const struct cpir_256 *fingerprint, bool *listed,
                         struct cpir_error *error)
{
    CPIR_FREED char *text = cpir_text_file_decode(list, error);
    if (text == NULL)
        return false;
    *listed = false;
    char *rest = text, *line;
    for (int number = 1; (line = strsep(&rest, "\n")) != NULL; number++) {
        line += cpir_skip_spaces(line) - line;
        size_t length = 0;
        while (strchr("#", line[length]) == NULL && cpir_space_length(line + length) == 0)
            length++;
        line[length] = '\0';
        struct cpir_256 value;
        if (length > 0 && !cpir_256_parse(line, &value))
            return CPIR_FAIL(error,
                             "line %d does not start with a fingerprint of 64 hexadecimal "
                             "digits, as cpirfs audit prints it",
                             number);
        *listed |= length > 0 && cpir_256_equal(&value, fingerprint);
    }
    return true;
}

static bool look_up(const char *path, const struct cpir_generation_ref *generation, bool *listed,
                    struct cpir_error *error)
{
    CPIR_BUFFER list = {0};
    return cpir_read_small_file(path, CPIR_LARGEST_TRUST_LIST, &list, error) &&
           (cpir_trust_list_has(cpir_bytes_of(list), &generation->manifest.hash, listed, error) ||
            CPIR_FAIL_IN(error, "%s", path));
}

static bool check_audited(const struct cpir_config *config,
                          const struct cpir_generation_ref *generation, struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_state_path(config, AUDITED);
    bool listed = false;
    if (access(path, F_OK) == 0 && !look_up(path, generation, &listed, error))
        return false;
    if (!listed) {
        cpir_error_set(error, "generation %" PRIu64 " has not passed an audit by this user",
                       generation->number);
        cpir_error_add_line(error, "Run cpirfs audit on the drive file%s.",
                            config->options.state_dir != NULL ? ", with the same state_dir" : "");
    }
    return listed;
}

static bool check_listed(const char *path, const struct cpir_generation_ref *generation,
                         struct cpir_error *error)
{
    bool listed = false;
    if (!look_up(path, generation, &listed, error))
        return false;
    if (!listed) {
        cpir_error_set(error, "generation %" PRIu64 " is not listed in %s", generation->number,
                       path);
        cpir_error_add_line(error, "Have it audited. Its fingerprint is %s.",
                            cpir_256_hex(&generation->manifest.hash).text);
    }
    return listed;
}

bool cpir_trust_check(const struct cpir_config *config,
                      const struct cpir_generation_ref *generation, struct cpir_error *error)
{
    const struct cpir_options *options = &config->options;
    return (options->trust == NULL || check_listed(options->trust, generation, error)) &&
           (!options->audited || check_audited(config, generation, error));
}

bool cpir_trust_audited(const struct cpir_config *config,
                        const struct cpir_generation_ref *generation, struct cpir_error *error)
{
    /* The list itself is replaced, so two audits take turns by the lock of the drive's history. */
    CPIR_CLOSED int lock = cpir_state_lock(config, "", error);
    if (lock < 0)
        return false;
    CPIR_FREED char *path = cpir_state_path(config, AUDITED);
    CPIR_BUFFER list = {0};
    bool listed = false;
    const char *kept = "";
    if (cpir_read_small_file(path, CPIR_LARGEST_TRUST_LIST, &list, error) &&
        cpir_trust_list_has(cpir_bytes_of(list), &generation->manifest.hash, &listed, error))
        kept = (const char *)list.data;
    else
        listed = false;
    if (listed)
        return true;
    if (strlen(kept) > AUDITED_KEPT)
        kept = strchrnul(kept + strlen(kept) - AUDITED_KEPT, '\n');
    CPIR_FREED char *longer =
        cpir_format("%s%s generation %" PRIu64 "\n", kept,
                    cpir_256_hex(&generation->manifest.hash).text, generation->number);
    return cpir_state_replace(config, AUDITED, cpir_bytes_of_text(longer), error);
}
