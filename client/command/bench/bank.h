/* The accounts that every workload uses, and what each must hold by the outcomes reported so far.
 * Money moves only between accounts, so the total must never change. */
#ifndef VOW_CLIENT_COMMAND_BENCH_BANK_H
#define VOW_CLIENT_COMMAND_BENCH_BANK_H

#include "client/command/bench/workload.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#define BANK_KEY_PREFIX "bench:"

enum {
    BANK_DEFAULT_ACCOUNTS = 10000,
    BANK_KEY_DIGITS = 7,
    BANK_KEY_BYTES = sizeof BANK_KEY_PREFIX - 1 + BANK_KEY_DIGITS,
};

struct account;

struct bank {
    struct workload workload;
    struct workload_setup setup;
    struct random random;
    struct account *accounts; /* a participant's after another's */
    void *slots;              /* the workload's own array */
    bool misread;
    struct error misreading; /* the first */
};

/* Of an account. */
struct place {
    uint64_t participant;
    uint64_t number;
};

struct payment {
    struct place from;
    struct place to;
    int64_t amount;
};

/* What was known of an account when a read of it began. */
struct reading {
    struct place place;
    int64_t least;
    int64_t most;
    int64_t turnover;
};

struct bank_key {
    char text[BANK_KEY_BYTES + 1];
};

struct workload *bank_open(const struct workload_kind *kind, const struct workload_setup *setup,
                           size_t slot_bytes, struct error *error);

/* These three serve as a workload_kind's. */
void bank_close(struct workload *workload);
bool bank_build_step(struct workload *workload, enum workload_phase phase, uint64_t step,
                     vow_request *request);
bool bank_check_step(struct workload *workload, uint64_t step, const vow_result *result,
                     struct error *error);

/* Between random accounts on two different participants. */
struct payment bank_draw(struct bank *bank);

/* Before and after each attempt at a payment. */
void bank_offer(struct bank *bank, const struct payment *payment);
void bank_settle(struct bank *bank, const struct payment *payment, vow_status status);

/* The first adds a GET. The second takes its value, and fails the check if that is impossible. */
struct reading bank_ask(const struct bank *bank, struct place place, vow_request *request);
void bank_check_reading(struct bank *bank, const struct reading *reading, vow_bytes text);

struct bank_key bank_key_of(uint64_t number);

static inline bool bank_is_database(const struct workload_setup *setup, size_t participant)
{
    return (setup->databases >> participant & 1) != 0;
}

static inline const char *bank_table(const struct bank *bank, struct place place)
{
    return bank->setup.participants[place.participant];
}

static inline struct bank *bank_of(struct workload *workload)
{
    return CONTAINER_OF(workload, struct bank, workload);
}

#endif
