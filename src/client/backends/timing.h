/* How a reader spends its timeout, as parts of it; docs/reader/faults.md explains the rules.
 * The last attempt starts by GIVE_UP + BACKOFF, and may lose SILENCE + GRACE: under 1 in all. */
#pragma once

#define CPIR_SILENCE_PART (1.0 / 3) /* without progress, after which a request fails */
#define CPIR_STRAGGLER_PART 0.1     /* that a backend gets even if the others could do without it */
#define CPIR_GRACE_PART 0.05        /* that the others get to finish, once one has failed */
#define CPIR_RECHECK_PART (1.0 / 6) /* to wait for more backends in the search for a liar */
#define CPIR_BACKOFF_PART 0.05      /* the longest pause between attempts */
#define CPIR_GIVE_UP_PART 0.55      /* lost, after which a failed attempt is the last */
