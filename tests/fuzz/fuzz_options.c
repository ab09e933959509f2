/* What follows -o, as cpirfs reads it and as mount.cpirfs does, with and without -s. */
#include <getopt.h>

#include "base/arith.h"
#include "client/options.h"
#include "fuzz.h"
#include "invocation.h"

static bool client_accepts(const char *list)
{
    CPIR_SCOPED(cpir_options_free) struct cpir_options options = cpir_default_options();
    struct cpir_error error;
    if (!cpir_options_parse(&options, list, NULL, &error))
        return false;
    EXPECT(options.timeout > 0 && options.cover >= 0 && options.refresh >= 0);
    EXPECT(options.collude >= 1 && options.collude < CPIR_MAX_SHARES);
    return true;
}

static bool mount_accepts(char *list, bool sloppy)
{
    char words[][16] = {"mount.cpirfs", "drive", "mountpoint", "-o", "-so"};
    char *argv[] = {words[0], words[1], words[2], words[3 + sloppy], list, NULL};
    CPIR_SCOPED(invocation_free) struct invocation invocation = {0};
    struct cpir_error error;
    optind = 0;
    if (!invocation_parse(CPIR_COUNT(argv) - 1, argv, &invocation, &error))
        return false;
    EXPECT(client_accepts(invocation.client_options));
    return true;
}

bool fuzz(struct cpir_bytes input)
{
    CPIR_FREED char *list = fuzz_text(input);
    client_accepts(list);
    bool strictly = mount_accepts(list, false);
    EXPECT(mount_accepts(list, true) || !strictly);
    return strictly;
}
