#include "base/flags.h"
#include "base/json.h"
#include "base/log.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/reader/files_from.h"
#include "client/reading/pinning.h"

static const char help[] =
    "Usage: cpirfs pin DRIVE [PATH...] -o cache_dir=DIR [FLAGS]\n"
    "Fetches files and folders privately, and keeps them in DIR for use with -o offline.\n"
    "Without a PATH, it brings all pins up to date.\n\n"
    "  --files-from FILE  also pin the paths in FILE, or in standard input for -\n"
    "  -0, --from0        these end in NULs, and not in line breaks\n"
    "  --list             show the pins, and whether they are complete; sends nothing\n"
    "  --json             print the pins as JSON\n"
    "  -o OPTIONS         as in mount.cpirfs(8)\n\n"
    "Example:\n"
    "  cpirfs pin photos.drive 2026 -o cache_dir=/var/cache/photos\n";

static const char *name_of_state(const struct cpir_pin_state *state)
{
    return state->is_gone        ? "gone"
           : state->missing > 0  ? "incomplete"
           : !state->is_recorded ? "outdated"
                                 : "complete";
}

/* Returns how many lack pages. */
static size_t report(struct cpir_client *client, const struct cpir_generation *generation,
                     const struct cpir_pins *pins, bool json)
{
    CPIR_FREED struct cpir_pin_state *states = cpir_pin_states(client, generation, pins);
    json_auto_t *object = json_object();
    json_t *array = json_array();
    cpir_json_count(object, "generation", generation->ref.number);
    json_object_set_new(object, "pins", array);
    size_t incomplete = 0;
    for (size_t i = 0; i < pins->count; i++) {
        const struct cpir_pin_state *state = &states[i];
        json_t *item = json_object();
        cpir_json_text(item, "path", pins->items[i].path);
        cpir_json_text(item, "state", name_of_state(state));
        cpir_json_count(item, "files", state->files);
        cpir_json_count(item, "bytes", state->bytes);
        cpir_json_count(item, "missing_pages", state->missing);
        json_array_append_new(array, item);
        incomplete += state->missing > 0;
        if (!json)
            cpir_say("%-10s %12s %10s  %s", name_of_state(state),
                     cpir_count_text(state->files, "file", "files").text,
                     cpir_size_text(state->bytes).text, pins->items[i].path);
    }
    if (json)
        cpir_json_print(object);
    else if (pins->count == 0)
        cpir_say("Nothing is pinned.");
    if (pins->unreadable > 0)
        cpir_log_warning("%s damaged or made with another read key; pin those paths again",
                         cpir_count_text(pins->unreadable, "pin is", "pins are").text);
    return incomplete;
}

static struct cpir_pins named_pins(char *const paths[], size_t count,
                                   const struct cpir_path_list *listed)
{
    CPIR_FREED char **all = cpir_alloc(count + listed->count, sizeof *all);
    for (size_t i = 0; i < count + listed->count; i++)
        all[i] = i < count ? paths[i] : listed->paths[i - count];
    return cpir_pins_named(all, count + listed->count);
}

bool cpir_pin_command(int argc, char **argv, struct cpir_error *error)
{
    int list = false, json = false;
    const struct option words[] = {{"list", no_argument, &list, true},
                                   {"json", no_argument, &json, true},
                                   {"files-from", required_argument, NULL, CPIR_FLAG_FILES_FROM},
                                   {"from0", no_argument, NULL, '0'},
                                   {0}};
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:0", words, help};
    struct cpir_files_from from;
    if (!cpir_flags_take_files_from(&flags, &options, &from, error) ||
        !cpir_flags_check_operands(&flags, 1, list ? 1 : argc, list ? "DRIVE" : "DRIVE [PATH...]",
                                   error) ||
        !cpir_pins_check_options(options, error))
        return false;
    if (list && from.file != NULL)
        return CPIR_FAIL(error, "--list shows all pins, so it does not go with --files-from");
    CPIR_PATH_LIST listed = {0};
    if (from.file != NULL && !cpir_path_list_load(from.file, from.has_nuls, &listed, error))
        return false;
    if (list)
        cpir_options_append(&options, "offline");
    CPIR_CLIENT *client =
        cpir_client_open(argv[optind], options, list ? CPIR_TO_LIST : CPIR_TO_READ, error);
    if (client == NULL)
        return false;
    CPIR_HELD *generation = cpir_client_generation(client);
    const struct cpir_config *config = cpir_client_config(client);
    size_t named = (size_t)(argc - optind - 1);
    bool is_named = named > 0 || from.file != NULL;
    CPIR_PINS pins =
        is_named ? named_pins(argv + optind + 1, named, &listed) : cpir_pins_load(config);
    uint32_t node = CPIR_NO_NODE;
    for (size_t i = 0; is_named && i < pins.count; i++) {
        if (cpir_catalog_resolve(&generation->catalog, pins.items[i].path, true, &node, error))
            continue;
        if (i >= named)
            cpir_path_list_advise(pins.items[i].path, error);
        return false;
    }
    if (!list && !cpir_pin_all(client, generation, &pins, error))
        return false;
    if (report(client, generation, &pins, json) == 0 || list)
        return true;
    cpir_error_set(error, "%s did not take all the pages", config->options.cache_dir);
    cpir_error_add_line(error, "Make room there, and run the same command again.");
    return false;
}
