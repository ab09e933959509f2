#include "gateway/privacy_note.h"

#include <inttypes.h>

#include "base/json.h"
#include "client/reading/status.h"
#include "gateway/markup.h"

static const char *tone_of(const json_t *finding)
{
    const char *level = cpir_json_get_text(finding, "level");
    return strcmp(level, "private") == 0                                       ? "good"
           : strcmp(level, "unreadable") == 0 || strcmp(level, "exposed") == 0 ? "bad"
                                                                               : "weak";
}

/* All are in the part that always shows, so that none hides behind another. */
static void put_findings(FILE *out, const json_t *findings)
{
    fprintf(out, "<details class=%s><summary>", tone_of(json_array_get(findings, 0)));
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        fprintf(out, "%s<b class=%s>%s.</b> ", i > 0 ? "<br>" : "", tone_of(finding),
                cpir_json_get_text(finding, "title"));
        cpir_put_markup_text(out, cpir_json_get_text(finding, "text"));
    }
    fputs("</summary>", out);
}

static void put_backends(FILE *out, const json_t *backends)
{
    for (size_t i = 0; i < json_array_size(backends); i++) {
        const json_t *backend = json_array_get(backends, i);
        fprintf(out, "<dt>Backend %zu<dd>", i);
        cpir_put_markup_text(out, cpir_json_get_text(backend, "url"));
        fputs(": ", out);
        cpir_put_markup_text(out, json_is_true(json_object_get(backend, "up"))
                                      ? "up"
                                      : cpir_json_get_text(backend, "problem"));
    }
}

void cpir_put_privacy_note(FILE *out, struct cpir_client *client)
{
    json_auto_t *status = cpir_status_of_client(client);
    const json_t *verdict = json_object_get(status, "verdict");
    put_findings(out, json_object_get(verdict, "findings"));
    fprintf(
        out,
        "<dl><dt>Servers see<dd>%s<dd>not what you list or search for"
        "<dt>Drive<dd>generation %" PRIu64 ", on a (%" PRIu64 ",%" PRIu64 ") code"
        "<dt>Scheme<dd>%s, pad=%s, collude=%" PRIu64 "<dt>So far<dd>%s, %s down",
        cpir_json_get_text(verdict, "servers_see"), cpir_json_get_count(status, "generation"),
        cpir_json_get_count(status, "n"), cpir_json_get_count(status, "k"),
        cpir_json_get_text(status, "scheme"), cpir_json_get_text(status, "pad"),
        cpir_json_get_count(status, "collude"),
        cpir_count_text(cpir_json_get_count(status, "retrievals"), "retrieval", "retrievals").text,
        cpir_json_get_size(status, "bytes_down").text);
    put_backends(out, json_object_get(status, "backends"));
    fputs("</dl></details>\n", out);
}
