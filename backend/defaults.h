/* What a backend puts up with. cpirfs-backend(8) states these too. */
#pragma once

#include "base/arith.h"

#define DEFAULT_CONNECTIONS 4096
#define SPARE_CONNECTIONS 64 /* beyond those, for ones that have not shown the token yet */
#define DEFAULT_PENDING_BYTES (192 * CPIR_MIB) /* of queries and answers in memory at once */
#define DEFAULT_IDLE_SECONDS 120               /* for a connection that has shown the token */
#define STRANGER_IDLE_SECONDS 10               /* for one that has not */
#define SLICE_BYTES CPIR_MIB                   /* of an answer, summed and sent before the next */
#define MOST_WAITING_QUERIES 256
#define ADMISSION_SECONDS 1.0 /* that a query waits for memory before it gets 503 */
#define DRAIN_SECONDS 10.0
#define LONGEST_BATCH_WAIT 5.0 /* that --batch-wait takes; well within the drain */
