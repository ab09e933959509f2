#include "client/reading/status.h"

#include "base/thread.h"
#include "client/backends/loader_facts.h"
#include "client/reading/client_state.h"

static json_t *address_json(struct cpir_address address)
{
    return address.url[0] == '\0' ? json_null()
                                  : json_pack("{s:s, s:s?}", "url", address.url, "pin",
                                              address.pin[0] != '\0' ? address.pin : NULL);
}

static json_t *backends_json(struct cpir_pool *pool, const struct cpir_drive *drive)
{
    json_t *array = json_array();
    for (unsigned i = 0; pool != NULL && i < drive->n; i++) {
        struct cpir_health health = cpir_pool_health(pool, i);
        json_t *item = json_object();
        cpir_json_count(item, "share", i);
        cpir_json_text(item, "url", drive->backends[i].text);
        cpir_json_flag(item, "up", health.up);
        cpir_json_count(item, "generation", health.head.current.number);
        json_object_set_new(item, "latency_ms",
                            health.up ? json_real(health.latency * 1e3) : json_null());
        cpir_json_count(item, "wrong_answers", health.lies);
        cpir_json_text(item, "problem", health.up ? NULL : health.problem);
        json_object_set_new(item, "announced", address_json(cpir_pool_new_address(pool, i)));
        json_array_append_new(array, item);
    }
    return array;
}

json_t *cpir_status_of_drive(const struct cpir_loader *loader,
                             const struct cpir_generation *generation,
                             const struct cpir_facts *facts)
{
    static const char *const refusals[] = {[CPIR_UNTRUSTED] = "untrusted", [CPIR_FORKED] = "fork"};
    CPIR_VERDICT verdict = cpir_judge(facts);
    json_t *status = json_object();
    cpir_json_count(status, "n", facts->drive->n);
    cpir_json_count(status, "k", facts->drive->k);
    cpir_json_count(status, "needed", cpir_backends_needed(loader->config));
    cpir_json_count(status, "generation", facts->generation);
    cpir_json_text(status, "fingerprint",
                   generation != NULL ? cpir_256_hex(&generation->ref.manifest.hash).text : NULL);
    cpir_json_count(status, "newest_signed", facts->newest_signed);
    cpir_json_flag(status, "held_back", cpir_facts_held_back(facts));
    cpir_json_count(status, "refused_generation",
                    facts->refusal != CPIR_NOT_REFUSED ? facts->offered : 0);
    cpir_json_text(status, "refusal", refusals[facts->refusal]);
    cpir_verdict_put(status, &verdict);
    json_object_set_new(status, "backends", backends_json(loader->pool, facts->drive));
    return status;
}

static struct cpir_facts facts_of(struct cpir_client *client, struct cpir_generation *generation)
{
    pthread_mutex_lock(&client->mutex);
    double failed = client->failed;
    bool has_failed = failed > client->succeeded;
    struct cpir_error failure = client->failure;
    pthread_mutex_unlock(&client->mutex);
    struct cpir_facts facts =
        cpir_loader_facts(&client->loader, generation, has_failed ? &failure : NULL);
    struct cpir_pool *pool = client->loader.pool;
    facts.may_be_mended = pool != NULL && cpir_pool_last_return(pool) > failed;
    facts.unproved_lies = client->counters.unproved_lies;
    return facts;
}

struct cpir_verdict cpir_verdict_of_client(struct cpir_client *client)
{
    CPIR_HELD *generation = cpir_client_generation(client);
    struct cpir_facts facts = facts_of(client, generation);
    return cpir_judge(&facts);
}

static void put_counters(json_t *status, struct cpir_client *client)
{
    const struct cpir_counters *counters = &client->counters;
    const struct cpir_pool *pool = client->loader.pool;
    uint64_t pages = counters->page_bytes, answers = counters->answer_bytes;
    cpir_json_count(status, "retrievals", counters->retrievals);
    cpir_json_count(status, "dummies", counters->dummies);
    cpir_json_count(status, "retries", counters->retries);
    cpir_json_count(status, "failures", counters->failures);
    cpir_json_count(status, "page_bytes", pages);
    cpir_json_count(status, "query_bytes", counters->query_bytes);
    cpir_json_count(status, "answer_bytes", answers);
    cpir_json_count(status, "bytes_up", pool != NULL ? cpir_pool_traffic(pool)->up : 0);
    cpir_json_count(status, "bytes_down",
                    pool != NULL ? cpir_pool_traffic(pool)->down
                    : client->config.options.offline
                        ? 0
                        : cpir_stores_bytes_read(&client->loader.stores));
    cpir_json_count(status, "read_bytes", counters->read_bytes);
    cpir_json_count(status, "cache_hits", counters->cache_hits);
    cpir_json_count(status, "cache_misses", counters->cache_misses);
    cpir_json_count(status, "disk_hits", counters->disk_hits);
    json_object_set_new(status, "rate",
                        answers > 0 ? json_real((double)pages / (double)answers) : json_null());
}

static const char *scheme_name(struct cpir_client *client)
{
    CPIR_LOCK(&client->mutex);
    return client->config.options.whole ? "whole"
                                        : client->planner.sections.of[0].shape.scheme->name;
}

json_t *cpir_status_of_client(struct cpir_client *client)
{
    const struct cpir_config *config = &client->config;
    CPIR_HELD *generation = cpir_client_generation(client);
    const struct cpir_manifest *manifest = &generation->manifest;
    struct cpir_facts facts = facts_of(client, generation);
    json_t *status = cpir_status_of_drive(&client->loader, generation, &facts);
    cpir_json_text(status, "scheme", scheme_name(client));
    cpir_json_count(status, "collude", config->options.collude);
    cpir_json_text(status, "pad", cpir_pad_name(config->options.pad));
    cpir_json_count(status, "pages", manifest->page_count);
    cpir_json_count(status, "page_size", cpir_page_size(manifest));
    put_counters(status, client);
    cpir_json_text(status, "cache_dir", config->options.cache_dir);
    cpir_json_flag(status, "offline", config->options.offline);
    cpir_json_real(status, "capacity",
                   cpir_capacity(manifest->code.n, manifest->code.k, manifest->page_count));
    CPIR_LOCK(&client->mutex);
    cpir_json_count(status, "cache_bytes",
                    client->planner.table.count * client->planner.table.page_size);
    cpir_json_flag(status, "idle", cpir_planner_is_idle(&client->planner));
    return status;
}

static bool is_too_long(const json_t *status)
{
    return json_dumpb(status, NULL, 0, JSON_COMPACT) >= CPIR_STATUS_ROOM;
}

char *cpir_status_text(struct cpir_client *client)
{
    json_auto_t *status = cpir_status_of_client(client);
    json_t *findings = json_object_get(json_object_get(status, "verdict"), "findings");
    if (is_too_long(status))
        json_array_clear(json_object_get(status, "backends"));
    while (is_too_long(status) && json_array_size(findings) > 1)
        json_array_remove(findings, json_array_size(findings) - 1);
    return json_dumps(status, JSON_COMPACT);
}
