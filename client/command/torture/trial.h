/* One run of `vow torture`, which three kinds of thread share:
 *
 *     main      nemesis.c breaks and heals the nodes, then inquest.c examines what is left
 *     clients   workload.c runs transactions, and ledger.c keeps what they were told
 *     progress  progress.c prints a line a second
 *
 * Any of them may hand verdict.c a violation, and the first one ends the run. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_TRIAL_H
#define VOW_CLIENT_COMMAND_TORTURE_TRIAL_H

#include "client/command/frame/target.h"
#include "client/command/local/local.h"
#include "client/command/torture/ledger.h"
#include "client/command/torture/verdict.h"
#include "common/base/clock.h"

#include <stdatomic.h>

struct trial {
    uint64_t seed;
    uint64_t duration_ms;
    uint64_t began_us;
    struct local local;
    struct target target; /* its timeout is how long a healed cluster gets to do anything */
    struct ledger ledger;
    struct verdict verdict;

    atomic_int interruption; /* the signal that has asked the run to end, or 0 */
    _Atomic uint64_t last_element;
    _Atomic uint64_t last_id;

    _Atomic uint64_t outcomes[HISTORY_ABORTED + 1]; /* as the clients were told */
    _Atomic uint64_t writes_committed;
    _Atomic uint64_t audits;
    uint64_t faults;
    uint64_t deaths_at_points;
    uint64_t takeovers;
    uint64_t longest_takeover_ms;
    uint64_t settled; /* unknown outcomes that an id has cleared up */
};

static inline bool trial_is_cut_short(const struct trial *trial)
{
    return trial->interruption != 0 || trial->verdict.violations > 0;
}

static inline uint64_t trial_elapsed_us(const struct trial *trial)
{
    return clock_now_us() - trial->began_us;
}

#endif
