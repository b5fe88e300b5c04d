/* What a benchmark runs, apart from how it is driven and timed. A workload prepares its data, makes
 * transactions, hears how each ended, and at last checks the data against what it heard. */
#ifndef VOW_CLIENT_COMMAND_BENCH_WORKLOAD_H
#define VOW_CLIENT_COMMAND_BENCH_WORKLOAD_H

#include "client/include/vow.h"
#include "common/base/error.h"

struct workload_setup {
    const char *const *participants; /* they outlive the workload */
    size_t participant_count;
    uint64_t databases; /* bit i: participant i takes SQL */
    uint64_t accounts;  /* on each participant */
    size_t slots;       /* transactions in flight; each has a slot until it ends */
    uint64_t seed;
    bool for_update; /* of the reads that precede a write */
};

/* Loading and checking are each a series of steps, of one transaction each. A step that fails is
 * run again, so it must be harmless to repeat. */
enum workload_phase {
    WORKLOAD_LOAD,
    WORKLOAD_CHECK,
};

struct workload;

struct workload_kind {
    const char *name;
    uint64_t default_accounts;
    bool uses_databases; /* the others leave `postgres` participants out */
    struct workload *(*open)(const struct workload_setup *setup, struct error *error);
    void (*close)(struct workload *workload);

    /* Fills an empty request with the step of that number, from 0. False past the last. */
    bool (*build_step)(struct workload *workload, enum workload_phase phase, uint64_t step,
                       vow_request *request);

    /* Whether the result of a committed step of the check is right. */
    bool (*check_step)(struct workload *workload, uint64_t step, const vow_result *result,
                       struct error *error);

    /* Fills an empty request with the slot's next transaction. */
    void (*build)(struct workload *workload, size_t slot, vow_request *request);
    void (*ended)(struct workload *workload, size_t slot, const vow_result *result);

    /* NULL unless the transactions are interactive. `build` then gives the first request, `proceed`
     * the one that follows a result, and `rebuild` the first again, after an attempt has ended. */
    void (*proceed)(struct workload *workload, size_t slot, const vow_result *result,
                    vow_request *request);
    void (*rebuild)(struct workload *workload, size_t slot, vow_request *request);
};

struct workload {
    const struct workload_kind *kind;
};

extern const struct workload_kind workload_transfer;
extern const struct workload_kind workload_hot;
extern const struct workload_kind workload_sql;
extern const struct workload_kind workload_read_mostly;
extern const struct workload_kind workload_interactive;

#endif
