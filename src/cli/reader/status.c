#include "client/reading/status.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/reader/mount_status.h"
#include "client/backends/fetch_moves.h"
#include "client/backends/loader_facts.h"

static const char help[] =
    "Usage: cpirfs status DRIVE|MOUNTPOINT [--json] [-o OPTIONS]\n"
    "Shows each backend's health, and how private reading is. For a drive file, it fails\n"
    "if the drive cannot be read. For a mount point, it adds the mount's counters.\n\n"
    "Example:\n"
    "  cpirfs status photos.drive\n";

static void print_backends(const json_t *backends)
{
    if (json_array_size(backends) > 0)
        puts("share  state  generation   latency  backend");
    for (size_t i = 0; i < json_array_size(backends); i++) {
        const json_t *backend = json_array_get(backends, i);
        const char *url = cpir_json_get_text(backend, "url");
        if (json_is_true(json_object_get(backend, "up")))
            cpir_say("%5zu  up     %10" PRIu64 "  %5.1f ms  %s", i,
                     cpir_json_get_count(backend, "generation"),
                     cpir_json_get_real(backend, "latency_ms"), url);
        else
            cpir_say("%5zu  down   %10s  %8s  %s: %s", i, "-", "-", url,
                     cpir_json_get_text(backend, "problem"));
    }
    for (size_t i = 0; i < json_array_size(backends); i++) {
        const json_t *announced = json_object_get(json_array_get(backends, i), "announced");
        const char *pin = cpir_json_get_text(announced, "pin");
        if (json_is_object(announced))
            cpir_say("moved       the owner says that backend %zu is now %s %s%s; cpirfs accept "
                     "takes that",
                     i, cpir_json_get_text(announced, "url"),
                     pin[0] != '\0' ? "with the pin " : "without a pin", pin);
    }
}

static void print_status(const json_t *status)
{
    print_backends(json_object_get(status, "backends"));
    if (cpir_json_get_count(status, "generation") == 0)
        return; /* the error says why */
    cpir_say("fingerprint %s", cpir_json_get_text(status, "fingerprint"));
    putchar('\n');
    cpir_verdict_print(status);
}

static bool show_mount(const char *mountpoint, bool json, struct cpir_error *error)
{
    json_auto_t *status = cpir_mount_status(mountpoint, error);
    if (status != NULL && json) {
        cpir_json_print(status);
    } else if (status != NULL) {
        cpir_mount_status_print(status);
        print_status(status);
    }
    return status != NULL;
}

/* It starts as a reader would, catalog included, and so finds what a reader would. */
static bool show_drive(const char *path, const char *options, bool json, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_config_free) struct cpir_config config = {0};
    if (!cpir_config_load_online(&config, path, options, error))
        return false;
    if (!cpir_drive_has_backends(&config.drive))
        return CPIR_FAIL(error, "%s has no backends; cpirfs verify checks its stores", path);
    free(config.options.cache_dir); /* a look must not change what is kept for reading offline */
    config.options.cache_dir = NULL;

    CPIR_SCOPED(cpir_loader_close) struct cpir_loader loader = {.inspects = true};
    struct cpir_generation_ref ref;
    CPIR_HELD *generation = cpir_loader_open(&loader, &config, &ref, error)
                                ? cpir_loader_load(&loader, &ref, error)
                                : NULL;
    cpir_try_to_fetch_moves(loader.pool, &config);
    struct cpir_facts facts =
        cpir_loader_facts(&loader, generation, generation == NULL ? error : NULL);
    CPIR_VERDICT verdict = cpir_judge(&facts);
    bool readable = verdict.findings[0].level != CPIR_UNREADABLE;
    if (generation != NULL && !readable)
        cpir_error_set(error, "%s", verdict.findings[0].text);
    json_auto_t *status = cpir_status_of_drive(&loader, generation, &facts);
    cpir_json_flag(status, "readable", readable);
    if (json)
        cpir_json_print(status);
    else
        print_status(status);
    if (!json && readable)
        cpir_say("Generation %" PRIu64 " can be read%s.", facts.generation,
                 cpir_verdict_is_private(status) ? " privately" : "");
    return readable || CPIR_FAIL_IN(error, "%s", path);
}

bool cpir_status_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false;
    const struct option words[] = {{"json", no_argument, &json, true}, {0}};
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:", words, help};
    if (!cpir_flags_take_options(&flags, &options, error) ||
        !cpir_flags_check_operands(&flags, 1, 1, "DRIVE or MOUNTPOINT", error))
        return false;
    struct stat status;
    const char *path = argv[optind];
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode)
               ? show_mount(path, json, error)
               : show_drive(path, options, json, error);
}
