#include "base/flags.h"
#include "cli/commands.h"
#include "client/disk/pins.h"
#include "client/disk/usage.h"

static const char help[] =
    "Usage: cpirfs unpin DRIVE PATH...|--all -o cache_dir=DIR\n"
    "Lets the pages of pinned paths be evicted like any others. Sends nothing.\n\n"
    "  --all       remove every pin of the drive\n"
    "  -o OPTIONS  as in mount.cpirfs(8)\n\n"
    "Example:\n"
    "  cpirfs unpin photos.drive 2026 -o cache_dir=/var/cache/photos\n";

bool cpir_unpin_command(int argc, char **argv, struct cpir_error *error)
{
    int all = false;
    const struct option words[] = {{"all", no_argument, &all, true}, {0}};
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:", words, help};
    CPIR_SCOPED(cpir_config_free) struct cpir_config config = {0};
    if (!cpir_flags_take_options(&flags, &options, error) ||
        !cpir_flags_check_operands(&flags, all ? 1 : 2, all ? 1 : argc,
                                   all ? "DRIVE" : "DRIVE PATH...", error) ||
        !cpir_pins_check_options(options, error) ||
        !cpir_config_load(&config, argv[optind], options, error))
        return false;
    CPIR_PINS pins = cpir_pins_named(argv + optind + 1, (size_t)(argc - optind - 1));
    bool ok = !all || cpir_pins_remove_all(&config, error);
    for (size_t i = 0; i < pins.count; i++)
        ok &= cpir_pin_remove(&config, pins.items[i].path, error);
    cpir_usage_forget(&config);
    return ok;
}
