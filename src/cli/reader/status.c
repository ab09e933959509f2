#include "client/reading/status.h"

#include <inttypes.h>

#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/reader/mount_status.h"
#include "cli/weakenings_report.h"
#include "client/backends/announced.h"

static const char help[] =
    "Usage: cpirfs status DRIVE|MOUNTPOINT [--json] [-o OPTIONS]\n"
    "For a drive file: each backend's health, generation and latency. It fails if too\n"
    "few answer for a private read. For a mount point: the mount's counters.\n\n"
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

static void print_generation(const json_t *status)
{
    uint64_t refused = cpir_json_get_count(status, "refused_generation");
    if (cpir_json_get_count(status, "generation") > 0)
        cpir_say("fingerprint %s", cpir_json_get_text(status, "fingerprint"));
    if (refused > 0)
        cpir_say("refused     generation %" PRIu64 " is refused, since it is %s", refused,
                 strcmp(cpir_json_get_text(status, "refusal"), "fork") == 0
                     ? "of a fork"
                     : "not audited or trusted");
    if (json_is_true(json_object_get(status, "held_back")))
        cpir_say("held back   generation %" PRIu64 " is signed, but too few backends serve it",
                 cpir_json_get_count(status, "newest_signed"));
}

static bool show_mount(const char *mountpoint, bool json, struct cpir_error *error)
{
    json_auto_t *status = cpir_mount_status(mountpoint, error);
    if (status != NULL && json) {
        cpir_json_print(status);
    } else if (status != NULL) {
        cpir_mount_status_print(status);
        print_generation(status);
        print_backends(json_object_get(status, "backends"));
        cpir_weakenings_print(status);
    }
    return status != NULL;
}

static bool show_drive(const char *path, const char *options, bool json, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_config_free) struct cpir_config config = {0};
    if (!cpir_config_load_online(&config, path, options, error))
        return false;
    if (!cpir_drive_has_backends(&config.drive))
        return CPIR_FAIL(error, "%s has no backends; cpirfs verify checks its stores", path);
    atomic_bool stop = false;
    struct cpir_pool *pool = cpir_pool_start(&config, &stop);
    cpir_pool_settle(pool, config.drive.n);
    cpir_announced_try(pool, &config);
    struct cpir_offer offer = cpir_offer_of_backends(pool, &config);
    struct cpir_choice choice = {0};
    struct cpir_standing standing;
    if (offer.usable_count == 0)
        cpir_pool_explain(pool, NULL, error);
    else if (!cpir_choose_first(&offer, &config, true, &choice, error))
        choice.generation.number = 0;
    cpir_standing_set(&standing, &offer, &choice);
    uint64_t generation = choice.generation.number;
    json_auto_t *status = json_object();
    cpir_json_flag(status, "readable", generation > 0);
    cpir_status_put_generation(status, &choice.generation, &standing);
    cpir_json_count(status, "n", config.drive.n);
    cpir_json_count(status, "k", config.drive.k);
    cpir_json_count(status, "needed", cpir_backends_needed(&config));
    json_object_set_new(status, "backends", cpir_status_of_backends(pool, &config));
    json_object_set_new(status, "weakenings", cpir_weakenings_json(&config.weakenings));
    stop = true;
    cpir_pool_free(pool);

    if (json) {
        cpir_json_print(status);
    } else {
        print_backends(json_object_get(status, "backends"));
        print_generation(status);
    }
    bool weakened = !json && cpir_weakenings_print(status);
    if (!json && generation > 0)
        printf("Generation %" PRIu64 " can be read%s.\n", generation,
               weakened ? ", but only as privately as that allows" : " privately");
    return generation > 0 || CPIR_FAIL_IN(error, "%s", path);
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
