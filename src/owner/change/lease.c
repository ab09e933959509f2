#include "owner/change/lease.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/thread.h"

#define RENEW_SECONDS 20
#define TRUSTED_SECONDS 150 /* the holder stops well before another may start */
#define STALE_SECONDS 300
#define FUTURE_SECONDS 5 /* a lease newer than ours by more was dated by another clock */

struct cpir_lease {
    const struct cpir_store_set *stores;
    atomic_bool held[CPIR_MAX_SHARES];
    bool awaits_room[CPIR_MAX_SHARES];
    int drive_file;
    struct cpir_hex holder;
    pthread_t renewer;
    pthread_mutex_t mutex;
    pthread_cond_t ended;
    bool renewing;
    double renewed;
};

/* Unlike `cpir_now`, this goes on while the machine sleeps. */
static double time_since_boot(void)
{
    struct timespec now;
    clock_gettime(CLOCK_BOOTTIME, &now);
    return (double)now.tv_sec;
}

/* The holder's name stands for a lock on the drive file on this machine. Whoever has that lock
 * knows that a lease in this name was left by a dead command, and need not wait for it to go
 * stale. The owner's file would not do, because repair replaces it. */
static bool lock_drive_file(struct cpir_lease *lease, const char *path, struct cpir_error *error)
{
    struct stat status;
    lease->drive_file = open(path, O_RDONLY | O_CLOEXEC);
    if (lease->drive_file < 0 || fstat(lease->drive_file, &status) != 0)
        return CPIR_FAIL_ERRNO(error, "%s", path);
    bool locked = flock(lease->drive_file, LOCK_EX | LOCK_NB) == 0;
    if (!locked && errno == EWOULDBLOCK)
        return CPIR_FAIL(error, "%s: another publish, gc or repair is running", path);

    struct cpir_256 id = cpir_256_random();
    CPIR_BUFFER boot = {0};
    if (locked && cpir_read_small_file("/proc/sys/kernel/random/boot_id", 64, &boot, error)) {
        CPIR_FREED char *text = cpir_format("%s %ju %ju", (const char *)boot.data,
                                            (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
        id = cpir_hash(cpir_bytes_of_text(text));
    }
    lease->holder = cpir_256_hex(&id);
    return true;
}

static struct cpir_name name_of(const struct cpir_lease *lease, unsigned share)
{
    struct cpir_name name;
    snprintf(name.text, sizeof name.text, CPIR_LEASE_FOLDER "/%s.%u", lease->holder.text,
             share % CPIR_MAX_SHARES);
    return name;
}

/* Empty, so that gc can still take it in a store that is full. */
static bool put_lease(const struct cpir_lease *lease, unsigned i, struct cpir_error *error)
{
    return cpir_store_put(lease->stores->members[i].store, name_of(lease, i).text,
                          cpir_bytes_of_text(""), error);
}

/* Its holder may be alive, so it is not removed. Written anew it runs out like any other, and in
 * all stores at once. */
static void date_anew(const struct cpir_lease *lease, const char *name)
{
    size_t length = strcspn(name, ".");
    for (unsigned i = 0; i < lease->stores->drive->n; i++) {
        struct cpir_store *store = lease->stores->members[i].store;
        CPIR_LISTING leases = {0};
        struct cpir_error ignored; /* the next try comes here again */
        bool ok = lease->stores->members[i].condition != CPIR_UNREACHABLE &&
                  cpir_store_list(store, CPIR_LEASE_FOLDER, &leases, &ignored);
        for (size_t j = 0; ok && j < leases.count; j++)
            if (strncmp(leases.objects[j].name, name, length) == 0)
                ok =
                    cpir_store_put(store, leases.objects[j].name, cpir_bytes_of_text(""), &ignored);
    }
}

/* Ages are told by the store's own clock, from the time that it gave our lease, if it took one. */
static bool check_alone(const struct cpir_lease *lease, unsigned share, struct cpir_error *error)
{
    struct cpir_store *store = lease->stores->members[share].store;
    CPIR_LISTING leases = {0};
    if (!cpir_store_list(store, CPIR_LEASE_FOLDER, &leases, error))
        return false;
    const struct cpir_listed *ours = cpir_listing_find(&leases, name_of(lease, share).text);
    if (ours == NULL && lease->held[share])
        return CPIR_FAIL(error, "%s does not list what was just written to it", store->label);
    double now = ours != NULL ? ours->modified : (double)time(NULL);
    /* Only this shows that two endpoints lead to one bucket, where shares would overwrite each
     * other. */
    for (unsigned i = 0; i < share; i++)
        if (lease->held[i] && cpir_listing_find(&leases, name_of(lease, i).text) != NULL)
            return CPIR_FAIL(error, CPIR_SAME_STORES, i, share);

    const struct cpir_listed *newest = NULL;
    for (const struct cpir_listed *other = leases.objects; other < leases.objects + leases.count;
         other++) {
        double age = now - other->modified;
        if (age >= STALE_SECONDS || strstr(other->name, lease->holder.text) != NULL) {
            if (other != ours && !cpir_store_remove(store, other->name, error))
                return false;
            continue;
        }
        if (age < -FUTURE_SECONDS)
            date_anew(lease, other->name);
        if (newest == NULL || other->modified > newest->modified)
            newest = other;
    }
    if (newest == NULL)
        return true;
    cpir_error_set(error, "%s: another publish, gc or repair is running", store->label);
    cpir_error_add_line(error, "If it has died, its lease (%s) runs out in %.0f seconds.",
                        newest->name, STALE_SECONDS - fmax(now - newest->modified, 0));
    return false;
}

static bool take_store(struct cpir_lease *lease, unsigned share, bool may_be_full,
                       struct cpir_error *error)
{
    lease->held[share] = put_lease(lease, share, error);
    lease->awaits_room[share] =
        !lease->held[share] && may_be_full && lease->stores->members[share].store->is_full;
    return (lease->held[share] || lease->awaits_room[share]) && check_alone(lease, share, error);
}

static bool is_trusted(const struct cpir_lease *lease)
{
    return time_since_boot() - lease->renewed < TRUSTED_SECONDS;
}

static bool wait_to_renew(struct cpir_lease *lease)
{
    CPIR_LOCK(&lease->mutex);
    for (double due = cpir_now() + RENEW_SECONDS; lease->renewing && cpir_now() < due;)
        cpir_wait_until(&lease->ended, &lease->mutex, due);
    return lease->renewing && is_trusted(lease);
}

struct renewal {
    const struct cpir_lease *lease;
    atomic_bool failed;
};

static void renew_one(void *context, unsigned i)
{
    struct renewal *renewal = context;
    struct cpir_error ignored; /* the next check reports it, unless a later round succeeds */
    if (renewal->lease->held[i] && !put_lease(renewal->lease, i, &ignored))
        renewal->failed = true;
}

/* In all stores at once, since on a slow link each request may queue behind a segment. */
static void *renew(void *context)
{
    struct cpir_lease *lease = context;
    while (wait_to_renew(lease)) {
        double started = time_since_boot();
        struct renewal renewal = {lease, false};
        cpir_run_together(lease->stores->drive->n, renew_one, &renewal);
        CPIR_LOCK(&lease->mutex);
        if (!renewal.failed && is_trusted(lease))
            lease->renewed = started;
    }
    return NULL;
}

struct cpir_lease *cpir_lease_take(const struct cpir_store_set *stores, const char *drive_path,
                                   bool may_be_full, struct cpir_error *error)
{
    struct cpir_lease *lease = cpir_alloc(1, sizeof *lease);
    *lease = (struct cpir_lease){.stores = stores,
                                 .mutex = PTHREAD_MUTEX_INITIALIZER,
                                 .ended = PTHREAD_COND_INITIALIZER,
                                 .renewed = time_since_boot()};
    bool ok = lock_drive_file(lease, drive_path, error);
    for (unsigned i = 0; ok && i < stores->drive->n; i++)
        ok = stores->members[i].condition == CPIR_UNREACHABLE ||
             take_store(lease, i, may_be_full, error);
    lease->renewing = ok;
    if (ok && cpir_thread_start(&lease->renewer, renew, lease, error))
        return lease;
    lease->renewing = false;
    cpir_lease_release(lease);
    return NULL;
}

bool cpir_lease_check(struct cpir_lease *lease, struct cpir_error *error)
{
    for (unsigned i = 0; i < lease->stores->drive->n; i++)
        if (lease->awaits_room[i] && !take_store(lease, i, true, error))
            return false;
    CPIR_LOCK(&lease->mutex);
    return is_trusted(lease) ||
           CPIR_FAIL(error, "the lease on the stores could not be renewed in time; run this again");
}

void cpir_lease_release(struct cpir_lease *lease)
{
    if (lease == NULL)
        return;
    if (lease->renewing) {
        pthread_mutex_lock(&lease->mutex);
        lease->renewing = false;
        pthread_cond_signal(&lease->ended);
        pthread_mutex_unlock(&lease->mutex);
        pthread_join(lease->renewer, NULL);
    }
    struct cpir_error ignored; /* what stays behind goes stale */
    for (unsigned i = 0; i < lease->stores->drive->n; i++)
        if (lease->held[i])
            lease->held[i] = !cpir_store_remove(lease->stores->members[i].store,
                                                name_of(lease, i).text, &ignored);
    cpir_close_at(&lease->drive_file);
    free(lease);
}
