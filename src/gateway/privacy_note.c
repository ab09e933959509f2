#include "gateway/privacy_note.h"

#include <inttypes.h>

#include "base/json.h"
#include "client/reading/status.h"
#include "gateway/markup.h"

static bool is_plain_to_the_network(const struct cpir_drive *drive)
{
    for (unsigned i = 0; i < drive->n; i++)
        if (!drive->backends[i].secure && !drive->backends[i].loopback)
            return true;
    return false;
}

static const char *shared_host(const struct cpir_drive *drive)
{
    const struct cpir_url *end = drive->backends + drive->n;
    for (const struct cpir_url *a = drive->backends; a < end; a++)
        for (const struct cpir_url *b = a + 1; b < end; b++)
            if (strcmp(a->host, b->host) == 0 || (a->loopback && b->loopback))
                return a->host;
    return NULL;
}

static void put_verdict(FILE *out, const struct cpir_config *config, unsigned up)
{
    const struct cpir_options *options = &config->options;
    const char *host = options->whole ? NULL : shared_host(&config->drive);
    if (options->offline) {
        fputs("good><summary><b>Offline.</b> Only what is in the cache can be read, and nothing is "
              "sent.",
              out);
    } else if (options->whole) {
        fputs("good><summary><b>Private.</b> The whole drive is in memory, and reading sends "
              "nothing.",
              out);
    } else if (up < cpir_backends_needed(config)) {
        fprintf(out,
                "bad><summary><b>Cannot read.</b> %u of %u backends answer, and a private read "
                "needs %u.",
                up, config->drive.n, cpir_backends_needed(config));
    } else if (is_plain_to_the_network(&config->drive)) {
        fputs("weak><summary><b>Not private from the network:</b> a backend uses plain HTTP.", out);
    } else if (config->weakenings.count > 0) {
        fputs("weak><summary><b>The drive file weakens privacy.</b>", out);
    } else if (host != NULL) {
        fputs("weak><summary><b>Private from each backend,</b> but not from whoever runs ", out);
        cpir_put_markup_text(out, host);
        fputs(", which has several.", out);
    } else if (options->collude > 1) {
        fprintf(out, "good><summary><b>Private.</b> No %u backends together learn what you open.",
                options->collude);
    } else {
        fputs("good><summary><b>Private.</b> No single backend learns what you open.", out);
    }
}

static const char *what_shows(const struct cpir_options *options)
{
    if (options->offline)
        return "nothing";
    if (options->whole)
        return "that you have fetched the drive";
    if (options->burst)
        return "when a visit begins, and roughly how long it lasts";
    if (options->cover > 0)
        return "that you are connected";
    return options->pad == CPIR_PAD_MAX    ? "who reads, and when"
           : options->pad == CPIR_PAD_NONE ? "who reads, when, and how much"
                                           : "who reads, when, and a file's size class";
}

static void put_weakenings(FILE *out, const struct cpir_weakenings *weakenings)
{
    for (size_t i = 0; i < weakenings->count; i++)
        fprintf(out, "%s<dd>its %s %s", i == 0 ? "<dt>Drive file" : "",
                weakenings->items[i].setting, weakenings->items[i].effect);
}

static void put_backends(FILE *out, const json_t *backends)
{
    fputs("<dt>Backends", out);
    for (size_t i = 0; i < json_array_size(backends); i++) {
        const json_t *backend = json_array_get(backends, i);
        fputs("<dd>", out);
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
    const json_t *backends = json_object_get(status, "backends");
    unsigned up = 0;
    for (size_t i = 0; i < json_array_size(backends); i++)
        up += json_is_true(json_object_get(json_array_get(backends, i), "up"));
    fputs("<details class=", out);
    put_verdict(out, &client->config, up);
    fprintf(
        out,
        "</summary><dl><dt>Servers see<dd>%s; not what you list or search for"
        "<dt>Drive<dd>generation %" PRIu64 ", on a (%" PRIu64 ",%" PRIu64 ") code"
        "<dt>Scheme<dd>%s, pad=%s, collude=%" PRIu64 "<dt>So far<dd>%s, %s down",
        what_shows(&client->config.options), cpir_json_get_count(status, "generation"),
        cpir_json_get_count(status, "n"), cpir_json_get_count(status, "k"),
        cpir_json_get_text(status, "scheme"), cpir_json_get_text(status, "pad"),
        cpir_json_get_count(status, "collude"),
        cpir_count_text(cpir_json_get_count(status, "retrievals"), "retrieval", "retrievals").text,
        cpir_json_get_size(status, "bytes_down").text);
    put_weakenings(out, &client->config.weakenings);
    if (json_array_size(backends) > 0)
        put_backends(out, backends);
    fputs("</dl></details>\n", out);
}
