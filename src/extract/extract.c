#include "extract/extract.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/units.h"
#include "extract/attributes.h"
#include "extract/directories.h"
#include "extract/files.h"
#include "extract/partial.h"
#include "extract/staging.h"

/* The destination may well be someone else's, such as the root of a shared disk. */
static void finish_destination(struct cpir_extract_plan *plan)
{
    const struct cpir_node *node = cpir_target_node(plan, 0);
    struct cpir_error error;
    if (node != NULL && !cpir_set_attributes(plan, plan->root, NULL, node, &error))
        cpir_log_warning("%s: %s", plan->request->destination, error.text);
    fsync(plan->root);
    if (plan->xattrs_left_out > 0)
        cpir_log_warning(
            "%s left out: %s; no mode grants more than its ACL did",
            cpir_count_text(plan->xattrs_left_out, "extended attribute was",
                            "extended attributes were")
                .text,
            plan->request->as_reader && !plan->request->all_xattrs
                ? "without --xattrs only those of users are set, where the disk takes them"
                : "capabilities, labels and trusted attributes need root");
}

static bool write_all(struct cpir_extract_plan *plan, const char *staging_name,
                      struct cpir_extract_result *result, struct cpir_error *error)
{
    CPIR_CLOSED int staging = cpir_staging_open(plan->root, staging_name, error);
    CPIR_SCOPED(cpir_journal_close) struct cpir_journal journal = {.file = -1};
    if (staging < 0 || !cpir_journal_open(&journal, staging, error))
        return CPIR_FAIL_IN(error, "%s", plan->request->destination);
    cpir_remove_stale_partials(plan, staging);
    cpir_make_target_directories(plan, &journal);
    cpir_write_target_files(plan, &journal, staging, result);
    cpir_finish_target_directories(plan);
    if (!cpir_journal_sync(&journal)) {
        cpir_error_set_errno(error, "not everything has reached the disk");
        cpir_target_fail(plan, 0, error);
    }
    return true;
}

bool cpir_extract(const struct cpir_extract_request *request, struct cpir_extract_result *result,
                  struct cpir_error *error)
{
    *result = (struct cpir_extract_result){0};
    unsigned created = 0;
    if (!cpir_make_directories(request->destination, ACCESSPERMS, &created, error))
        return false;
    CPIR_CLOSED int root = open(request->destination, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (root < 0)
        return CPIR_FAIL_ERRNO(error, "%s", request->destination);
    CPIR_SCOPED(cpir_extract_plan_free)
    struct cpir_extract_plan plan = cpir_extract_plan_make(request, root);
    if (plan.targets[0].node != CPIR_NO_NODE) {
        /* Until its own mode is set, which may be what keeps others from its files. */
        if (created > 0)
            fchmod(root, S_IRWXU);
        cpir_unlock_directory(root);
    }
    CPIR_FREED char *staging_name = cpir_staging_name(&plan);
    if (!write_all(&plan, staging_name, result, error))
        return false;
    result->failures = plan.failures;

    /* Once the staging directory is gone, no later run could finish this one. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    if (plan.failures == 0)
        cpir_staging_remove(root, staging_name);
    finish_destination(&plan);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return true;
}
