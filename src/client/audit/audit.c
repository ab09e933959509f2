#include "client/audit/audit.h"

#include <stdlib.h>

#include "base/progress.h"
#include "base/thread.h"
#include "client/audit/share_streams.h"
#include "client/backends/history.h"
#include "client/backends/loader.h"
#include "client/backends/trust.h"

void cpir_audit_result_free(struct cpir_audit_result *result)
{
    cpir_findings_free(&result->findings);
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++) {
        free(result->obstacles[i]);
        result->obstacles[i] = NULL;
    }
}

/* One segment's objects in bare stores, which hand out nothing smaller. */
struct reading {
    const struct cpir_store_set *stores;
    const struct cpir_manifest *manifest;
    const struct cpir_segment *segment;
    struct cpir_audit_result *result;
    struct cpir_buffer shares[CPIR_MAX_SHARES];
};

static void read_share(void *context, unsigned i)
{
    struct reading *reading = context;
    const struct cpir_member *member = &reading->stores->members[i];
    struct cpir_object object = cpir_share_object(reading->manifest, reading->segment, i);
    struct cpir_error problem = member->problem;
    enum cpir_condition condition =
        member->condition == CPIR_UNREACHABLE
            ? CPIR_UNREACHABLE
            : cpir_read_object(member->store, cpir_segment_name(&reading->segment->salt), &object,
                               &reading->shares[i], &problem);
    if (condition == CPIR_DAMAGED)
        reading->result->findings.wrong_shares[i]++;
    else if (condition != CPIR_SOUND && reading->result->obstacles[i] == NULL)
        reading->result->obstacles[i] = cpir_copy_string(problem.text);
}

static void read_stores(const struct cpir_store_set *stores, const struct cpir_manifest *manifest,
                        struct cpir_check *check, struct cpir_audit_result *result)
{
    const struct cpir_segment *end = manifest->segments + manifest->segment_count;
    unsigned n = manifest->code.n;
    uint64_t total = 0;
    for (const struct cpir_segment *at = manifest->segments; at < end; at++)
        total += cpir_check_wants(check, at) ? cpir_share_object(manifest, at, 0).size * n : 0;
    struct cpir_progress progress = cpir_progress_start("auditing", total);
    for (const struct cpir_segment *at = manifest->segments; at < end; at++) {
        if (!cpir_check_wants(check, at))
            continue;
        struct reading reading = {stores, manifest, at, result, {{0}}};
        cpir_run_together(n, read_share, &reading);
        const uint8_t *shares[CPIR_MAX_SHARES];
        for (unsigned i = 0; i < n; i++)
            shares[i] = reading.shares[i].data;
        cpir_check_pages(check, at->first_page, at->page_count, shares);
        for (unsigned i = 0; i < n; i++) {
            result->downloaded += reading.shares[i].size;
            cpir_buffer_free(&reading.shares[i]);
        }
        cpir_progress_advance(&progress, cpir_share_object(manifest, at, 0).size * n);
    }
    cpir_progress_end(&progress);
}

/* Whether the backends can leave out what the last audit saw, and nothing of that is wanted. */
static bool can_leave_out(const struct cpir_share_order *order, const struct cpir_last_audit *last,
                          const struct cpir_generation_ref *generation)
{
    const struct cpir_manifest *manifest = order->manifest;
    for (size_t i = 0; i < manifest->segment_count; i++)
        if (cpir_check_wants(order->check, &manifest->segments[i]) &&
            cpir_digests_have(&last->digests, cpir_salt_digest(&manifest->segments[i])))
            return false;
    const struct cpir_generation_ref older = {.manifest.hash = last->fingerprint};
    return last->digests.count > 0 && (cpir_pool_serving(order->pool, generation) &
                                       ~cpir_pool_serving(order->pool, &older)) == 0;
}

static bool check_generation(struct cpir_loader *loader, const struct cpir_generation *generation,
                             const struct cpir_last_audit *last, bool may_leave_out,
                             struct cpir_digests *digests, struct cpir_audit_result *result,
                             struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &generation->manifest;
    struct cpir_check *check =
        cpir_check_start(manifest, &generation->catalog, &last->digests, &result->findings, error);
    if (check == NULL)
        return false;
    struct cpir_share_order order = {loader->pool, manifest, NULL, check};
    bool ok = true, unknown = false;
    if (loader->pool == NULL) {
        read_stores(&loader->stores, manifest, check, result);
    } else {
        if (may_leave_out && can_leave_out(&order, last, &generation->ref))
            order.without = last;
        ok = cpir_stream_shares(&order, result, &unknown, error);
    }
    bool again = ok && unknown && order.without != NULL;
    cpir_check_end(check, again ? NULL : digests);
    if (!again)
        return ok;
    cpir_audit_result_free(result);
    return check_generation(loader, generation, last, false, digests, result, error);
}

static bool passes(const struct cpir_audit_result *result, bool allow_missing)
{
    const struct cpir_findings *findings = &result->findings;
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        if (findings->wrong_shares[i] > 0 || (result->obstacles[i] != NULL && !allow_missing))
            return false;
    return findings->fault_count == 0 && findings->segments_unchecked == 0 &&
           findings->unchecked_count == 0;
}

bool cpir_audit_drive(const struct cpir_config *config, struct cpir_audit_request request,
                      struct cpir_audit_result *result, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_loader_close) struct cpir_loader loader = {.audits = true};
    if (!cpir_loader_open(&loader, config, &result->generation, error))
        return false;
    CPIR_HELD *generation = cpir_loader_load(&loader, &result->generation, error);
    if (generation == NULL)
        return false;
    struct cpir_last_audit last = {0};
    if (!request.all)
        last = cpir_last_audit_load(config);
    struct cpir_last_audit next = {.fingerprint = result->generation.manifest.hash};
    bool ok = check_generation(&loader, generation, &last, true, &next.digests, result, error);
    result->passed = ok && passes(result, request.allow_missing);
    if (result->passed) {
        cpir_history_note(config, &result->generation);
        ok = cpir_last_audit_save(config, &next, error) &&
             cpir_trust_audited(config, &result->generation, error);
    }
    cpir_digests_free(&last.digests);
    cpir_digests_free(&next.digests);
    return ok;
}
