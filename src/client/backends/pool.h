/* A drive's backends: which of them answer, and which generations they serve. A thread for each
 * asks for its head on a timer, and one more obeys changes to the drive file. Any thread may call
 * these functions. */
#pragma once

#include "base/http.h"
#include "client/config.h"
#include "client/facts.h"
#include "drive/manifest/head.h"
#include "drive/manifest/moves.h"
#include "pir/routes.h"

struct cpir_health {
    bool up;
    bool misplaced;    /* it serves another share of this drive */
    bool key_replaced; /* it says that the drive file's key has been replaced */
    uint64_t lies;     /* answers that were proved wrong */
    double latency;    /* of its last head */
    struct cpir_head head;
    struct cpir_256 serves[CPIR_MOST_SERVED];
    char problem[400]; /* unless up; not yet escaped */
};

struct cpir_pool;

/* `config` and `stop` must outlive the pool, and `*stop` must be true before it is freed. */
struct cpir_pool *cpir_pool_start(const struct cpir_config *config, const atomic_bool *stop);
void cpir_pool_free(struct cpir_pool *pool);

/* Closes all connections, once `*stop` is true and no request is under way. */
void cpir_pool_hang_up(struct cpir_pool *pool);

/* Of all requests so far. */
const struct cpir_http_traffic *cpir_pool_traffic(const struct cpir_pool *pool);

/* Ends every wait, once `*stop` is true. */
void cpir_pool_wake(struct cpir_pool *pool);

/* Waits until each backend has answered or failed once, but not long for stragglers if `enough`
 * serve one generation. From then on, changes in health and new risks to privacy are logged. */
void cpir_pool_settle(struct cpir_pool *pool, unsigned enough);

struct cpir_health cpir_pool_health(struct cpir_pool *pool, unsigned share);

/* The drive as it is now, and all that its backends have shown. `generation` may be NULL. */
struct cpir_facts cpir_pool_facts(struct cpir_pool *pool,
                                  const struct cpir_generation_ref *generation);

/* The backends that are up and serve a generation. */
cpir_backend_set cpir_pool_serving(struct cpir_pool *pool,
                                   const struct cpir_generation_ref *generation);

/* The same, after asking the others again at once. Returns when there are `wanted`, when all have
 * replied, when enough serve a newer generation, or at `deadline`. */
cpir_backend_set cpir_pool_recheck(struct cpir_pool *pool,
                                   const struct cpir_generation_ref *generation, unsigned wanted,
                                   double deadline);

/* When a backend last came back from failing its probes, or from a move. */
double cpir_pool_last_return(struct cpir_pool *pool);

/* For how many seconds too few backends for a private read have been up; 0 if there are enough. */
double cpir_pool_outage(struct cpir_pool *pool);

/* The newest generation that enough backends serve for a private read, waiting until `deadline`
 * for one that is numbered above `after`. Its number is 0 if there is none at all. */
struct cpir_generation_ref cpir_pool_newest(struct cpir_pool *pool, uint64_t after,
                                            double deadline);

/* Notes the addresses that a generation announces, unless a later one has. They are never used. */
void cpir_pool_note_moves(struct cpir_pool *pool, uint64_t generation,
                          const struct cpir_moves *moves);
uint64_t cpir_pool_moves_generation(struct cpir_pool *pool);

/* Empty unless it differs from what the drive file has now. */
struct cpir_address cpir_pool_new_address(struct cpir_pool *pool, unsigned share);

/* Logs each such address, once. */
void cpir_pool_warn_of_moves(struct cpir_pool *pool);

enum cpir_fault {
    CPIR_FAULT_FAILED,
    CPIR_FAULT_LIED,
    CPIR_FAULT_UNPROVED, /* it is not blamed, but retrievals go better without it */
};

/* Leaves a backend out for a while, and for longer each time until it has answered well. */
void cpir_pool_set_aside(struct cpir_pool *pool, unsigned share, enum cpir_fault fault,
                         const char *problem);

/* After answers that verified. A backend that is among the `laggards` time after time is set aside.
 */
void cpir_pool_note_good_answers(struct cpir_pool *pool, cpir_backend_set set,
                                 cpir_backend_set laggards);

/* Says how many backends serve `generation` (any, if NULL), what is wrong with the others, and
 * where the owner says that they are now. */
void cpir_pool_explain(struct cpir_pool *pool, const struct cpir_generation_ref *generation,
                       struct cpir_error *error);

/* A request to one backend, with its token, for `cpir_pool_send`. */
struct cpir_request cpir_pool_request(const struct cpir_pool *pool, unsigned share,
                                      const char *path);
void cpir_pool_send(struct cpir_pool *pool, struct cpir_request requests[], size_t count,
                    const struct cpir_http_watch *watch);
