/* Runs a workload against a cluster, through any loss of nodes. */
#ifndef VOW_CLIENT_COMMAND_BENCH_DRIVER_H
#define VOW_CLIENT_COMMAND_BENCH_DRIVER_H

#include "client/command/bench/workload.h"
#include "common/base/histogram.h"
#include "common/wire/reason.h"

#include <signal.h>

struct tally {
    uint64_t committed;
    uint64_t aborted; /* attempts, so each retry follows one */
    uint64_t aborts[REASON_COUNT];
    uint64_t unknown;
    uint64_t unreached;          /* never sent */
    uint64_t overdue;            /* at a set rate: due before the end, and never begun */
    uint64_t elapsed_us;         /* the set time, or to the last commit if that came later */
    struct histogram latency_us; /* of commits, from when the first attempt was due */
};

struct drive {
    struct workload *workload;
    vow_client *const *clients;
    size_t client_count;
    size_t slots; /* as the workload was opened with */
    uint64_t duration_ms;
    uint64_t rate; /* transactions due each second; 0 starts one whenever a slot is free */
    bool with_ids;
    const volatile sig_atomic_t *stop; /* once set, the duration is over; or NULL */

    /* Called at the start and then once a second, unless it is NULL. */
    void (*progress)(void *context, const struct tally *tally);
    void *context;
};

/* Starts transactions for the duration, and waits for the last to end. `tally` starts zeroed. */
void driver_run(const struct drive *drive, struct tally *tally);

enum verdict {
    VERDICT_RIGHT,
    VERDICT_WRONG,
    VERDICT_UNREAD, /* the data could not be read */
};

/* Both repeat a step that fails for up to `patience_ms`, while nodes come back. */
bool driver_load(struct workload *workload, vow_client *client, uint32_t patience_ms,
                 struct error *error);
enum verdict driver_check(struct workload *workload, vow_client *client, uint32_t patience_ms,
                          struct error *error);

#endif
