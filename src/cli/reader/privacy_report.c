#include "cli/reader/privacy_report.h"

#include "base/clock.h"
#include "cli/reader/privacy_visits.h"

/* A backend that guesses within each group is right once for each, if all files are as likely. */
static void put_summary(json_t *object, const struct cpir_anonymity *anonymity)
{
    const struct cpir_options *options = anonymity->options;
    const struct cpir_schedule *schedule = &anonymity->sections.of[0];
    uint64_t files = cpir_max(anonymity->files, 1);
    cpir_json_count(object, "files_given_away", anonymity->given_away);
    cpir_json_real(object, "guess_rate",
                   (double)cpir_max(anonymity->read.count, anonymity->fetched.count) /
                       (double)files);
    cpir_json_count(object, "mean_download", anonymity->read.download / files);
    if (options->traffic == CPIR_TRAFFIC_COVER)
        cpir_json_count(object, "daily_download",
                        (uint64_t)((double)cpir_cost_of_width(schedule, schedule->widest).down *
                                   CPIR_DAY / options->cover));
}

static json_t *describe_classes(const struct cpir_file_groups *groups)
{
    json_t *classes = json_array();
    for (size_t i = 0; i < groups->count; i++) {
        const struct cpir_lookalikes *group = &groups->of[i];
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
                                const struct cpir_config *config,
                                const struct cpir_user_lists *lists)
{
    CPIR_FREED char *collusion = cpir_format("collude=%u", config->options.collude + 1);
    const char *const settings[] = {"pad=none", "pad=pow2",  "pad=max", "cover=1",  "cover=60",
                                    collusion,  "pad=class", "burst",   "pad=visit"};
    json_t *array = json_array();
    for (size_t i = 0; cpir_drive_has_backends(&config->drive) && i < CPIR_COUNT(settings); i++) {
        struct cpir_options options = config->options;
        struct cpir_error does_not_fit;
        options.whole = options.offline = false;
        options.cache = options.cache > 0 ? options.cache : cpir_default_options().cache;
        CPIR_ANONYMITY anonymity = {0};
        if (!cpir_options_parse(&options, settings[i], NULL, &does_not_fit) ||
            !cpir_anonymity_find(&anonymity, &generation->manifest, &generation->catalog, &options,
                                 &does_not_fit))
            continue;
        json_t *item = json_object();
        cpir_json_text(item, "setting", settings[i]);
        put_summary(item, &anonymity);
        cpir_put_visits(item, &anonymity, lists, NULL);
        json_array_append_new(array, item);
    }
    return array;
}

static void put_given_away(json_t *report, const struct cpir_anonymity *anonymity,
                           const struct cpir_named_files *named)
{
    json_t *given_away = json_array();
    uint64_t fewest = 0;
    for (size_t i = 0; i < named->count; i++) {
        const struct cpir_node *node = &anonymity->catalog->nodes[named->of[i].node];
        uint64_t alike = cpir_hides_among(anonymity, node->file.stored_size);
        fewest = i == 0 ? alike : cpir_min(fewest, alike);
        if (alike == 1 && anonymity->files > 1)
            json_array_append_new(given_away, json_pack("{s:o, s:I}", "path",
                                                        cpir_json_string(named->of[i].path), "size",
                                                        (json_int_t)node->size));
    }
    cpir_json_count(report, "hides_among", fewest);
    json_object_set_new(report, "given_away", given_away);
}

json_t *cpir_privacy_report(struct cpir_client *client,
                            const struct cpir_privacy_question *question, struct cpir_error *error)
{
    const struct cpir_options *options = &cpir_client_config(client)->options;
    CPIR_HELD *generation = cpir_client_generation(client);
    const struct cpir_catalog *catalog = &generation->catalog;
    CPIR_NAMED_FILES named = {0};
    for (size_t i = 0; i < question->path_count; i++)
        if (!cpir_name_files(&named, catalog, question->paths[i], error))
            return NULL;
    CPIR_SCOPED(cpir_user_lists_free) struct cpir_user_lists lists = {0};
    CPIR_ANONYMITY anonymity = {0};
    uint32_t first = CPIR_NO_NODE;
    if (!cpir_catalog_resolve(catalog, question->paths[0], true, &first, error) ||
        !cpir_user_lists_find(&lists, catalog, question->lists, error) ||
        !cpir_anonymity_find(&anonymity, &generation->manifest, catalog, options, error))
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
    json_object_set_new(report, "classes", describe_classes(&anonymity.read));
    json_object_set_new(report, "batch_classes", describe_classes(&anonymity.fetched));
    json_object_set_new(report, "sections", describe_sections(&anonymity));
    cpir_json_text(report, "path", question->paths[0]);
    cpir_json_flag(report, "is_directory", S_ISDIR(catalog->nodes[first].mode));
    put_given_away(report, &anonymity, &named);
    cpir_put_visits(report, &anonymity, &lists, &named);
    json_object_set_new(report, "together",
                        question->path_count > 1
                            ? cpir_describe_together(&anonymity, &lists, &named)
                            : json_null());
    json_object_set_new(report, "settings",
                        compare_settings(generation, cpir_client_config(client), &lists));
    return report;
}
