#include "http/metrics.h"

#include <stdio.h>

#include "backend.h"
#include "http/certificate.h"
#include "http/connections.h"
#include "http/routes.h"

#define PREFIX "cpirfs_backend_"
#define LATENCY PREFIX "query_duration_seconds"

static void describe(FILE *out, const char *name, const char *help)
{
    fprintf(out, "# HELP " PREFIX "%s %s\n# TYPE " PREFIX "%s %s\n", name, help, name,
            strstr(name, "_total") != NULL ? "counter" : "gauge");
}

static void put(FILE *out, const char *name, const char *help, double value)
{
    describe(out, name, help);
    fprintf(out, PREFIX "%s %.17g\n", name, value);
}

static void describe_parts(FILE *out, const struct role *role, const struct cpir_256 *manifest)
{
    unsigned parts = role->settings.parts;
    describe(out, "part_twins", "Live replicas of each part that serve the newest generation.");
    for (unsigned part = 0; part < parts; part++)
        fprintf(out, PREFIX "part_twins{part=\"%u\"} %u\n", part,
                front_health(role->front, part, manifest).serving);
    describe(out, "part_generation", "The newest generation of any live replica of each part.");
    for (unsigned part = 0; part < parts; part++)
        fprintf(out, PREFIX "part_generation{part=\"%u\"} %ju\n", part,
                (uintmax_t)front_health(role->front, part, manifest).newest);
    describe(out, "part_retries_total", "Tasks that had to be handed to each part again.");
    for (unsigned part = 0; part < parts; part++)
        fprintf(out, PREFIX "part_retries_total{part=\"%u\"} %ju\n", part,
                (uintmax_t)front_retries(role->front, part));
}

static void write_metrics(FILE *out, struct backend *backend)
{
    struct loaded_generation *newest = generations_find(&backend->generations, BY_MANIFEST, NULL);
    const struct cpir_manifest *manifest =
        newest != NULL ? &newest->manifest : &(struct cpir_manifest){0};
    put(out, "generation", "The newest generation served.", (double)manifest->generation);
    put(out, "share_bytes", "The size of its share.",
        (double)manifest->page_count * manifest->share_size);
    if (backend->role.transport != NULL)
        put(out, "cluster_connected", "1 while connected to a NATS server.",
            transport_is_connected(backend->role.transport));
    if (backend->role.front != NULL)
        describe_parts(out, &backend->role,
                       newest != NULL ? &newest->generation.manifest.hash : &(struct cpir_256){0});
    generation_release(newest);
    put(out, "connections", "Open connections.", connections_count(backend->connections));
    put(out, "waiting_queries", "Queries that wait for memory or a scan.", backend->waiting);
    put(out, "pending_bytes", "Memory held by queries and answers.",
        (double)cpir_budget_used(&backend->memory));
    put(out, "queries_total", "Queries answered.", (double)backend->queries);
    put(out, "scans_total", "Passes over the share.", (double)scanner_passes(backend->scanner));
    put(out, "query_bytes_total", "Bytes of answered queries.", (double)backend->query_bytes);
    put(out, "answer_bytes_total", "Bytes of answers.", (double)backend->answer_bytes);
    put(out, "query_seconds_total", "Time from a complete query to its answer.",
        (double)backend->latency.microseconds / 1e6);
    fputs("# HELP " LATENCY " The same time, in buckets.\n# TYPE " LATENCY " histogram\n", out);
    histogram_write(&backend->latency, LATENCY, out);
    put(out, "store_contact_timestamp_seconds", "When the store last gave a sound head.",
        (double)backend->generations.last_contact);
    if (certificate_expiry() != 0)
        put(out, "certificate_expiry_timestamp_seconds", "When the certificate in use expires.",
            (double)certificate_expiry());
    const struct storage *storage = &backend->generations.storage;
    put(out, "resident_bytes", "Of segments that are in memory or mapped.",
        (double)storage->copied_bytes);
    put(out, "disk_scan_bytes_total", "Bytes that scans read from disk.",
        (double)storage->scanned_bytes);
    put(out, "cache_faults_total", "Failures to read, verify or write a file of the cache.",
        (double)storage->cache_faults);
    put(out, "store_failures_total", "Failed attempts to follow the store.",
        (double)backend->store_failures);
    describe(out, "replies_total", "Replies by HTTP status.");
    for (unsigned status = 0; status < STATUS_CODES; status++)
        if (backend->replies[status] > 0)
            fprintf(out, PREFIX "replies_total{status=\"%u\"} %ju\n", status,
                    (uintmax_t)backend->replies[status]);
}

enum MHD_Result metrics_handle(void *context, struct MHD_Connection *connection, const char *path,
                               const char *method, const char *version, const char *upload,
                               size_t *upload_size, void **state)
{
    (void)version, (void)upload, (void)upload_size, (void)state;
    if (strcmp(path, "/metrics") != 0 || strcmp(method, "GET") != 0)
        return reply_with_text(connection, MHD_HTTP_NOT_FOUND, "only GET /metrics is served here");
    CPIR_FREED char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (out == NULL)
        return MHD_NO;
    write_metrics(out, context);
    if (fclose(out) != 0)
        return MHD_NO;
    text[size - 1] = '\0';
    return reply_with_text(connection, MHD_HTTP_OK, text);
}
