/* The workloads whose transactions are one request each. */
#include "client/command/bench/bank.h"
#include "client/command/bench/sql.h"

enum {
    HOT_ACCOUNTS = 10,
    READ_PERCENT = 90,
};

struct one_shot {
    struct payment payment;
    bool only_reads;
    struct reading readings[2];
};

static struct one_shot *one_shot_in(const struct bank *bank, size_t slot)
{
    return (struct one_shot *)bank->slots + slot;
}

static void add(const struct bank *bank, struct place place, int64_t amount, vow_request *request)
{
    if (bank_is_database(&bank->setup, place.participant)) {
        bench_sql_add(request, bank_table(bank, place), place.number, amount);
        return;
    }
    struct bank_key key = bank_key_of(place.number);
    vow_request_add(request, bank_table(bank, place), (vow_bytes){key.text, BANK_KEY_BYTES},
                    amount);
}

static void build_transfer(struct workload *workload, size_t slot, vow_request *request)
{
    struct bank *bank = bank_of(workload);
    struct one_shot *txn = one_shot_in(bank, slot);
    txn->only_reads = false;
    txn->payment = bank_draw(bank);
    bank_offer(bank, &txn->payment);
    if (bank->setup.databases != 0) {
        /* Each statement reads and writes one row, which is safe at this level. */
        vow_request_set_isolation(request, VOW_READ_COMMITTED);
    }
    add(bank, txn->payment.from, -txn->payment.amount, request);
    add(bank, txn->payment.to, txn->payment.amount, request);
}

static void build_read_mostly(struct workload *workload, size_t slot, vow_request *request)
{
    struct bank *bank = bank_of(workload);
    if (!random_percent(&bank->random, READ_PERCENT)) {
        build_transfer(workload, slot, request);
        return;
    }
    struct one_shot *txn = one_shot_in(bank, slot);
    struct payment pair = bank_draw(bank);
    txn->only_reads = true;
    txn->readings[0] = bank_ask(bank, pair.from, request);
    txn->readings[1] = bank_ask(bank, pair.to, request);
}

static void ended(struct workload *workload, size_t slot, const vow_result *result)
{
    struct bank *bank = bank_of(workload);
    const struct one_shot *txn = one_shot_in(bank, slot);
    if (!txn->only_reads) {
        bank_settle(bank, &txn->payment, vow_result_status(result));
    } else if (vow_result_status(result) == VOW_COMMITTED) {
        bank_check_reading(bank, &txn->readings[0], vow_result_bytes(result, 0));
        bank_check_reading(bank, &txn->readings[1], vow_result_bytes(result, 1));
    }
}

static struct workload *open_transfer(const struct workload_setup *setup, struct error *error)
{
    return bank_open(&workload_transfer, setup, sizeof(struct one_shot), error);
}

static struct workload *open_sql(const struct workload_setup *setup, struct error *error)
{
    if (setup->databases == 0) {
        error_set(error, "no participant has a `postgres` line; use `transfer`");
        return NULL;
    }
    return open_transfer(setup, error);
}

static struct workload *open_read_mostly(const struct workload_setup *setup, struct error *error)
{
    return bank_open(&workload_read_mostly, setup, sizeof(struct one_shot), error);
}

const struct workload_kind workload_transfer = {
    .name = "transfer",
    .default_accounts = BANK_DEFAULT_ACCOUNTS,
    .open = open_transfer,
    .close = bank_close,
    .build_step = bank_build_step,
    .check_step = bank_check_step,
    .build = build_transfer,
    .ended = ended,
};

/* These two open as a transfer workload. */
const struct workload_kind workload_hot = {
    .name = "hot",
    .default_accounts = HOT_ACCOUNTS,
    .open = open_transfer,
};

const struct workload_kind workload_sql = {
    .name = "sql",
    .default_accounts = BANK_DEFAULT_ACCOUNTS,
    .uses_databases = true,
    .open = open_sql,
};

const struct workload_kind workload_read_mostly = {
    .name = "read-mostly",
    .default_accounts = BANK_DEFAULT_ACCOUNTS,
    .open = open_read_mostly,
    .close = bank_close,
    .build_step = bank_build_step,
    .check_step = bank_check_step,
    .build = build_read_mostly,
    .ended = ended,
};
