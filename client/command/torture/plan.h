/* One transaction of the workload: what it does, and what its results say.
 *
 * Lists live in a table on each participant and in one that is spread over all. Each table has a
 * few keys, GENERATION.SLOT, and the generation moves on as elements are drawn, so that keys are
 * fought over but lists stay short. Accounts are spread over all participants. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_PLAN_H
#define VOW_CLIENT_COMMAND_TORTURE_PLAN_H

#include "client/command/torture/trial.h"
#include "common/base/random.h"

enum {
    PLAN_PARTICIPANTS_MAX = 8,
    PLAN_ACCOUNTS = 12,
    PLAN_BALANCE = 1000,
    PLAN_TOTAL = PLAN_ACCOUNTS * PLAN_BALANCE,
    PLAN_STEPS_MAX = 16,
};

enum step_kind {
    STEP_APPEND,
    STEP_READ,
    STEP_SCAN,    /* every list of one table and generation */
    STEP_PAY,     /* adds to an account, which must not fall below zero */
    STEP_BALANCE, /* reads an account */
    STEP_SUM,     /* of all accounts */
};

struct step {
    enum step_kind kind;
    uint64_t table; /* a participant's index, or their count for the spread table */
    uint64_t slot;  /* or an account's number */
    int64_t number; /* the element or the amount */

    const vow_result *result; /* that has its value at `index`; NULL until it has run */
    size_t index;
};

struct plan {
    uint64_t id; /* 0 for none */
    uint64_t generation;
    bool writes;
    bool audits; /* its balances or its sum must come to the total */
    size_t step_count;
    struct step steps[PLAN_STEPS_MAX];
};

struct plan plan_draw(struct trial *trial, struct random *random);
struct plan plan_open_accounts(struct trial *trial);
struct plan plan_audit(void);
struct plan plan_read_generation(const struct trial *trial, uint64_t generation);

/* No plan has yet used a later one. */
uint64_t plan_generation(const struct trial *trial);

/* Adds the steps from `first` up to `end` to the request, and the id with the first step. */
void plan_write(const struct trial *trial, const struct plan *plan, size_t first, size_t end,
                vow_request *request);

/* Adds the id, the appends, and the reads that have results. */
void plan_record(const struct trial *trial, const struct plan *plan, struct history_record *record);

/* What an audit that has run adds up to. An account that is not a number counts as nothing. */
int64_t plan_total(const struct plan *plan);

#endif
