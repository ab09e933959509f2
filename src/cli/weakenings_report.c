#include "cli/weakenings_report.h"

#include "base/json.h"
#include "base/text.h"

bool cpir_weakenings_print(const json_t *report)
{
    const json_t *items = json_object_get(report, "weakenings");
    if (json_array_size(items) > 0)
        puts("The drive file weakens privacy:");
    for (size_t i = 0; i < json_array_size(items); i++)
        cpir_say("  %-11s %s", cpir_json_get_text(json_array_get(items, i), "setting"),
                 cpir_json_get_text(json_array_get(items, i), "effect"));
    return json_array_size(items) > 0;
}
