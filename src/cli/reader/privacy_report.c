#include "cli/reader/privacy_report.h"

#include "base/clock.h"
#include "client/planning/anonymity.h"
#include "client/planning/costs.h"
#include "drive/catalog/walk.h"

#define ANONYMITY CPIR_SCOPED(cpir_anonymity_free) struct cpir_anonymity

/* A backend that guesses within each group is right once for each, if all files are as likely. */
static void put_summary(json_t *object, const struct cpir_anonymity *anonymity)
{
    const struct cpir_options *options = anonymity->options;
    const struct cpir_schedule *schedule = &anonymity->sections.of[0];
    cpir_json_count(object, "files_given_away", cpir_files_given_away(anonymity));
    cpir_json_real(object, "guess_rate",
                   (double)anonymity->count / (double)cpir_max(anonymity->files, 1));
    cpir_json_count(object, "mean_download", anonymity->download / cpir_max(anonymity->files, 1));
    if (options->traffic == CPIR_TRAFFIC_COVER)
        cpir_json_count(object, "daily_download",
                        (uint64_t)((double)cpir_cost_of_width(schedule, schedule->widest).down *
                                   CPIR_DAY / options->cover));
}

static json_t *describe_classes(const struct cpir_anonymity *anonymity)
{
    json_t *classes = json_array();
    for (const struct cpir_lookalikes *group = anonymity->groups;
         group != anonymity->groups + anonymity->count; group++) {
        json_t *item = json_object();
        cpir_json_count(item, "smallest", group->smallest);
        cpir_json_count(item, "largest", group->largest);
        cpir_json_count(item, "files", group->files);
        cpir_json_count(item, "retrievals", group->retrievals);
        cpir_json_count(item, "download", group->download);
        cpir_json_count(item, "section", group->section);
        json_array_append_new(classes, item);
    }
    return classes;
}

/* Reading any part of a file shows its section. */
static json_t *describe_sections(const struct cpir_anonymity *anonymity)
{
    json_t *sections = json_array();
    for (unsigned i = 0; i < anonymity->sections.count; i++) {
        const struct cpir_schedule *schedule = &anonymity->sections.of[i];
        json_t *item = json_object();
        cpir_json_count(item, "bytes", schedule->section.page_count * schedule->page_size);
        cpir_json_count(item, "files", schedule->section.files);
        cpir_json_count(item, "largest", schedule->section.largest * schedule->page_size);
        json_array_append_new(sections, item);
    }
    return sections;
}

/* Each is tried on top of the options in use, without their own way of hiding sizes. */
static json_t *compare_settings(const struct cpir_generation *generation,
                                const struct cpir_config *config)
{
    CPIR_FREED char *collusion = cpir_format("collude=%u", config->options.collude + 1);
    const char *const settings[] = {"pad=none", "pad=pow2", "pad=max",   "cover=1",
                                    "cover=60", collusion,  "pad=class", "burst"};
    json_t *array = json_array();
    for (size_t i = 0; cpir_drive_has_backends(&config->drive) && i < CPIR_COUNT(settings); i++) {
        struct cpir_options options = config->options;
        struct cpir_error does_not_fit;
        options.whole = options.offline = false;
        options.cache = options.cache > 0 ? options.cache : cpir_default_options().cache;
        ANONYMITY anonymity = {0};
        if (!cpir_options_parse(&options, settings[i], NULL, &does_not_fit) ||
            !cpir_anonymity_find(&anonymity, &generation->manifest, &generation->catalog, &options,
                                 &does_not_fit))
            continue;
        json_t *item = json_object();
        cpir_json_text(item, "setting", settings[i]);
        put_summary(item, &anonymity);
        json_array_append_new(array, item);
    }
    return array;
}

struct search {
    const struct cpir_catalog *catalog;
    const struct cpir_anonymity *anonymity;
    json_t *given_away;
    uint64_t fewest_alike;
};

static bool judge_file(void *context, const struct cpir_place *place, struct cpir_error *error)
{
    (void)error;
    struct search *search = context;
    const struct cpir_node *node = &search->catalog->nodes[place->node];
    if (!S_ISREG(node->mode))
        return true;
    uint64_t group = cpir_lookalikes_of(search->anonymity, node->file.stored_size)->files;
    search->fewest_alike =
        search->fewest_alike == 0 ? group : cpir_min(search->fewest_alike, group);
    if (group == 1 && search->anonymity->files > 1)
        json_array_append_new(search->given_away,
                              json_pack("{s:o, s:I}", "path", cpir_json_string(place->path), "size",
                                        (json_int_t)node->size));
    return true;
}

json_t *cpir_privacy_report(struct cpir_client *client, const char *path, struct cpir_error *error)
{
    const struct cpir_options *options = &cpir_client_config(client)->options;
    CPIR_HELD *generation = cpir_client_generation(client);
    const struct cpir_catalog *catalog = &generation->catalog;
    ANONYMITY anonymity = {0};
    json_auto_t *given_away = json_array();
    struct search search = {catalog, &anonymity, given_away, 0};
    struct cpir_walker walker = {.visit = judge_file, .context = &search};
    struct cpir_place start = {.path = path};
    if (!cpir_catalog_resolve(catalog, path, true, &start.node, error) ||
        !cpir_anonymity_find(&anonymity, &generation->manifest, &generation->catalog, options,
                             error) ||
        !(S_ISDIR(catalog->nodes[start.node].mode)
              ? cpir_walk(catalog, start.node, path, -1, &walker, error)
              : judge_file(&search, &start, error)))
        return NULL;

    json_t *report = json_object();
    cpir_json_text(report, "scheme",
                   options->whole ? "whole" : anonymity.sections.of[0].shape.scheme->name);
    cpir_json_text(report, "pad", cpir_pad_name(options->pad));
    cpir_json_real(report, "cover", options->cover);
    cpir_json_flag(report, "burst", options->burst);
    cpir_json_count(report, "collude", options->collude);
    cpir_json_count(report, "files", anonymity.files);
    put_summary(report, &anonymity);
    json_object_set_new(report, "classes", describe_classes(&anonymity));
    json_object_set_new(report, "sections", describe_sections(&anonymity));
    cpir_json_text(report, "path", path);
    cpir_json_flag(report, "is_directory", S_ISDIR(catalog->nodes[start.node].mode));
    cpir_json_count(report, "hides_among", search.fewest_alike);
    json_object_set(report, "given_away", given_away);
    json_object_set_new(report, "settings",
                        compare_settings(generation, cpir_client_config(client)));
    return report;
}
