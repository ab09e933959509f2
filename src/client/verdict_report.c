#include "client/verdict_report.h"

#include <ctype.h>

#include "base/log.h"
#include "base/text.h"

static bool has_text(const struct cpir_verdict *verdict, const char *text)
{
    for (size_t i = 0; verdict != NULL && i < verdict->count; i++)
        if (strcmp(verdict->findings[i].text, text) == 0)
            return true;
    return false;
}

void cpir_verdict_warn(const struct cpir_verdict *now, const struct cpir_verdict *before,
                       const char *path)
{
    for (size_t i = 0; i < now->count; i++)
        if (!has_text(before, now->findings[i].text))
            cpir_log_warning("%s: %s", path, now->findings[i].text);
}

void cpir_warn_of_drive_file(const struct cpir_drive *drive, const struct cpir_options *options,
                             const char *path, json_t *report)
{
    CPIR_SCOPED(cpir_options_free) struct cpir_options preset = {0};
    struct cpir_error for_readers;
    if (options == NULL && !cpir_options_resolve(&preset, drive, path, NULL, &for_readers)) {
        cpir_log_error(&for_readers);
        cpir_options_free(&preset);
        preset = cpir_default_options();
    }
    CPIR_VERDICT verdict = cpir_judge(
        &(struct cpir_facts){.drive = drive, .options = options != NULL ? options : &preset});
    cpir_verdict_warn(&verdict, NULL, path);
    if (report != NULL)
        cpir_verdict_put(report, &verdict);
}

static const char *const level_names[] = {[CPIR_UNREADABLE] = "unreadable",
                                          [CPIR_EXPOSED] = "exposed",
                                          [CPIR_WEAKENED] = "weakened",
                                          [CPIR_PRIVATE] = "private",
                                          [CPIR_NOTE] = "note"};

static json_t *finding_json(const struct cpir_finding *finding)
{
    json_t *shares = json_array();
    for (cpir_backend_set rest = finding->backends; rest != 0; rest &= rest - 1)
        json_array_append_new(shares, json_integer(__builtin_ctz(rest)));
    CPIR_FREED char *sentence = cpir_format("%c%s.", toupper(finding->text[0]), finding->text + 1);
    return json_pack("{s:s, s:s, s:s, s:o, s:o}", "level", level_names[finding->level], "kind",
                     finding->kind, "title", finding->title, "text", cpir_json_string(sentence),
                     "shares", shares);
}

void cpir_verdict_put(json_t *report, const struct cpir_verdict *verdict)
{
    json_t *findings = json_array(), *weakenings = json_array();
    for (size_t i = 0; i < verdict->count; i++)
        json_array_append_new(findings, finding_json(&verdict->findings[i]));
    for (size_t i = 0; i < verdict->weakenings.count; i++) {
        const struct cpir_weakening *item = &verdict->weakenings.items[i];
        json_array_append_new(
            weakenings, json_pack("{s:s, s:s}", "setting", item->setting, "effect", item->effect));
    }
    const char *level = verdict->count > 0 ? level_names[verdict->findings[0].level] : NULL;
    json_object_set_new(report, "verdict",
                        json_pack("{s:s?, s:s, s:o}", "level", level, "servers_see",
                                  verdict->servers_see, "findings", findings));
    json_object_set_new(report, "weakenings", weakenings);
}

bool cpir_verdict_is_private(const json_t *report)
{
    return strcmp(cpir_json_get_text(json_object_get(report, "verdict"), "level"),
                  level_names[CPIR_PRIVATE]) == 0;
}

void cpir_verdict_print(const json_t *report)
{
    const json_t *verdict = json_object_get(report, "verdict"),
                 *findings = json_object_get(verdict, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++)
        cpir_say("%s. %s", cpir_json_get_text(json_array_get(findings, i), "title"),
                 cpir_json_get_text(json_array_get(findings, i), "text"));
    if (json_array_size(findings) > 0)
        cpir_say("%s see %s.",
                 cpir_verdict_is_private(report) ? "Servers" : "Apart from that, servers",
                 cpir_json_get_text(verdict, "servers_see"));
}
