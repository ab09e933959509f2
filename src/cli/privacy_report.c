#include "cli/privacy_report.h"

#include "base/clock.h"
#include "client/reading/anonymity.h"
#include "drive/walk.h"

#define CROWDS CPIR_SCOPED(cpir_crowds_free) struct cpir_crowds

/* A backend that guesses within each crowd is right once for each, if all files are as likely. */
static void put_summary(json_t *object, const struct cpir_crowds *crowds)
{
    const struct cpir_options *options = crowds->options;
    uint64_t alone = 0;
    for (size_t i = 0; i < crowds->count; i++)
        alone += crowds->all[i].files == 1 && crowds->files > 1;
    cpir_json_count(object, "files_given_away", alone);
    cpir_json_real(object, "guess_rate",
                   (double)crowds->count / (double)cpir_max(crowds->files, 1));
    cpir_json_count(object, "mean_download", crowds->download / cpir_max(crowds->files, 1));
    if (options->cover > 0 && !options->whole)
        cpir_json_count(object, "daily_download",
                        (uint64_t)((double)cpir_cost_of_steps(&crowds->schedule, 1).down *
                                   CPIR_DAY / options->cover));
}

static json_t *describe_classes(const struct cpir_crowds *crowds)
{
    json_t *classes = json_array();
    for (const struct cpir_crowd *crowd = crowds->all; crowd != crowds->all + crowds->count;
         crowd++) {
        json_t *item = json_object();
        cpir_json_count(item, "smallest", crowd->smallest);
        cpir_json_count(item, "largest", crowd->largest);
        cpir_json_count(item, "files", crowd->files);
        cpir_json_count(item, "retrievals", crowd->retrievals);
        cpir_json_count(item, "download", crowd->download);
        json_array_append_new(classes, item);
    }
    return classes;
}

/* Each is tried on top of the options in use, without their own way of hiding sizes. */
static json_t *compare_settings(const struct cpir_generation *generation,
                                const struct cpir_config *config)
{
    CPIR_FREED char *collusion = cpir_format("collude=%u", config->options.collude + 1);
    const char *const settings[] = {"pad=none", "pad=pow2", "pad=max",
                                    "cover=1",  "cover=60", collusion};
    json_t *array = json_array();
    for (size_t i = 0; cpir_drive_has_backends(&config->drive) && i < CPIR_COUNT(settings); i++) {
        struct cpir_options options = config->options;
        struct cpir_error does_not_fit;
        options.whole = false;
        options.cache = options.cache > 0 ? options.cache : cpir_default_options().cache;
        if (settings[i] == collusion) {
            options.scheme = NULL;
            options.trim = false;
        } else {
            options.cover = 0;
        }
        CROWDS crowds = {0};
        if (!cpir_options_parse(&options, settings[i], NULL, &does_not_fit) ||
            !cpir_crowds_find(&crowds, generation, &options, &does_not_fit))
            continue;
        json_t *item = json_object();
        cpir_json_text(item, "setting", settings[i]);
        put_summary(item, &crowds);
        json_array_append_new(array, item);
    }
    return array;
}

struct search {
    const struct cpir_crowds *crowds;
    json_t *given_away;
    uint64_t least_crowd;
};

static bool judge_file(void *context, const struct cpir_place *place, struct cpir_error *error)
{
    (void)error;
    struct search *search = context;
    const struct cpir_node *node = &search->crowds->generation->catalog.nodes[place->node];
    if (!S_ISREG(node->mode))
        return true;
    uint64_t crowd = cpir_crowd_of(search->crowds, node->size)->files;
    search->least_crowd = search->least_crowd == 0 ? crowd : cpir_min(search->least_crowd, crowd);
    if (crowd == 1 && search->crowds->files > 1)
        json_array_append_new(search->given_away,
                              json_pack("{s:o, s:I}", "path", cpir_json_string(place->path), "size",
                                        (json_int_t)node->size));
    return true;
}

json_t *cpir_privacy_report(struct cpir_client *client, const char *path, struct cpir_error *error)
{
    const struct cpir_options *options = &client->config.options;
    CPIR_HELD *generation = cpir_client_generation(client);
    const struct cpir_catalog *catalog = &generation->catalog;
    CROWDS crowds = {0};
    json_auto_t *given_away = json_array();
    struct search search = {&crowds, given_away, 0};
    struct cpir_walker walker = {.visit = judge_file, .context = &search};
    struct cpir_place start = {.path = path};
    if (!cpir_catalog_resolve(catalog, path, true, &start.node, error) ||
        !cpir_crowds_find(&crowds, generation, options, error) ||
        !(S_ISDIR(catalog->nodes[start.node].mode)
              ? cpir_walk(catalog, start.node, path, -1, &walker, error)
              : judge_file(&search, &start, error)))
        return NULL;

    json_t *report = json_object();
    cpir_json_text(report, "scheme", options->whole ? "whole" : crowds.schedule.shape.scheme->name);
    cpir_json_text(report, "pad", cpir_pad_name(options->pad));
    cpir_json_real(report, "cover", options->cover);
    cpir_json_count(report, "collude", options->collude);
    cpir_json_count(report, "files", crowds.files);
    put_summary(report, &crowds);
    json_object_set_new(report, "classes", describe_classes(&crowds));
    cpir_json_text(report, "path", path);
    cpir_json_flag(report, "is_directory", S_ISDIR(catalog->nodes[start.node].mode));
    cpir_json_count(report, "hides_among", search.least_crowd);
    json_object_set(report, "given_away", given_away);
    json_object_set_new(report, "settings", compare_settings(generation, &client->config));
    return report;
}
