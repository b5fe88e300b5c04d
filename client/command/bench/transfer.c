/* Money moves between accounts on two different participants, so the total must never change.
 *
 * The check's first step sums all accounts in one transaction. The rest compare each account with
 * the transfers that were reported committed, give or take those whose outcome stayed unknown. That
 * also catches what a total cannot: a commit that was lost, or an abort that took effect. */
#include "client/command/bench/workload.h"

#include "client/lib/request.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#include <inttypes.h>
#include <stdlib.h>

#define KEY_PREFIX "bench:"
#define OPENING_TEXT "1000"

enum {
    OPENING_BALANCE = 1000,
    LARGEST_AMOUNT = 10,
    KEY_DIGITS = 7,
    KEY_BYTES = sizeof KEY_PREFIX - 1 + KEY_DIGITS,
    ACCOUNTS_PER_STEP = 5000,
    ACCOUNTS_IN_ALL_MAX = 50 * 1000 * 1000,
};

/* How far an account must have moved from its opening balance: at least, and at most. */
struct account {
    int64_t least;
    int64_t most;
};

struct payment {
    uint64_t from; /* an index of `accounts` */
    uint64_t to;
    int64_t amount;
};

struct transfer {
    struct workload workload;
    struct workload_setup setup;
    struct random random;
    struct account *accounts; /* a participant's after another's */
    struct payment *payments; /* by slot */
};

struct key {
    char text[KEY_BYTES + 1];
};

/* The accounts of one step, all on one participant. */
struct page {
    size_t participant;
    uint64_t first;
    uint64_t count;
};

static struct transfer *transfer_of(struct workload *workload)
{
    return CONTAINER_OF(workload, struct transfer, workload);
}

static struct key key_of(uint64_t number)
{
    struct key key = {KEY_PREFIX};
    for (size_t i = 1; i <= KEY_DIGITS; i++, number /= 10) {
        key.text[KEY_BYTES - i] = (char)('0' + number % 10);
    }
    return key;
}

static struct workload *open_transfer(const struct workload_setup *setup, struct error *error)
{
    if (setup->participant_count < 2) {
        error_set(error, "a transfer joins two participants, and this cluster has only one");
        return NULL;
    }
    if (setup->participant_count * setup->accounts > ACCOUNTS_IN_ALL_MAX) {
        error_set(error, "the limit is %d accounts over all participants", ACCOUNTS_IN_ALL_MAX);
        return NULL;
    }
    struct transfer *transfer = memory_alloc(sizeof *transfer);
    *transfer = (struct transfer){
        .workload = {&workload_transfer},
        .setup = *setup,
        .random = {setup->seed},
        .accounts =
            memory_zeroed(setup->participant_count * setup->accounts, sizeof(struct account)),
        .payments = memory_zeroed(setup->slots, sizeof(struct payment)),
    };
    return &transfer->workload;
}

static void close_transfer(struct workload *workload)
{
    struct transfer *transfer = transfer_of(workload);
    free(transfer->accounts);
    free(transfer->payments);
    free(transfer);
}

static struct page page_of(const struct workload_setup *setup, uint64_t number)
{
    uint64_t pages_each = (setup->accounts + ACCOUNTS_PER_STEP - 1) / ACCOUNTS_PER_STEP;
    uint64_t first = number % pages_each * ACCOUNTS_PER_STEP;
    uint64_t left = setup->accounts - first;
    return (struct page){number / pages_each, first,
                         left < ACCOUNTS_PER_STEP ? left : ACCOUNTS_PER_STEP};
}

/* The range ends just past its last key, so it leaves out the accounts of a larger, earlier run. */
static void read_range(const struct workload_setup *setup, struct page page, vow_request *request,
                       void (*read)(vow_request *, const char *, vow_bytes, vow_bytes))
{
    struct key from = key_of(page.first);
    struct key last = key_of(page.first + page.count - 1);
    read(request, setup->participants[page.participant], vow_text(from.text),
         (vow_bytes){last.text, sizeof last.text});
}

static bool build_step(struct workload *workload, enum workload_phase phase, uint64_t step,
                       vow_request *request)
{
    const struct workload_setup *setup = &transfer_of(workload)->setup;
    if (phase == WORKLOAD_CHECK && step == 0) {
        for (size_t i = 0; i < setup->participant_count; i++) {
            read_range(setup, (struct page){i, 0, setup->accounts}, request, vow_request_sum);
        }
        return true;
    }
    struct page page = page_of(setup, phase == WORKLOAD_CHECK ? step - 1 : step);
    if (page.participant >= setup->participant_count) {
        return false;
    }
    if (phase == WORKLOAD_CHECK) {
        read_range(setup, page, request, vow_request_scan);
        return true;
    }
    for (uint64_t i = 0; i < page.count; i++) {
        vow_request_set(request, setup->participants[page.participant],
                        vow_text(key_of(page.first + i).text), vow_text(OPENING_TEXT));
    }
    return true;
}

static bool check_total(const struct workload_setup *setup, const vow_result *result,
                        struct error *error)
{
    int64_t expected = (int64_t)(setup->participant_count * setup->accounts) * OPENING_BALANCE;
    int64_t total = 0;
    for (size_t i = 0; i < setup->participant_count; i++) {
        int64_t sum = 0;
        if (!vow_result_integer(result, i, &sum) || __builtin_add_overflow(total, sum, &total)) {
            return error_set(error, "the total is not a 64-bit number");
        }
    }
    return total == expected ||
           error_set(error, "the total is %" PRId64 ", not %" PRId64, total, expected);
}

static bool check_account(const struct transfer *transfer, size_t participant, uint64_t number,
                          vow_rows *rows, struct error *error)
{
    const char *table = transfer->setup.participants[participant];
    struct account account = transfer->accounts[participant * transfer->setup.accounts + number];
    struct key key = key_of(number);
    int64_t balance = 0;
    if (!vow_rows_next(rows) ||
        !bytes_equal(bytes_from_public(vow_rows_field(rows, 0)), bytes_of(key.text)) ||
        !bytes_to_integer(bytes_from_public(vow_rows_field(rows, 1)), &balance)) {
        return error_set(error, "%s/%s is missing or is not a number", table, key.text);
    }
    int64_t least = OPENING_BALANCE + account.least;
    int64_t most = OPENING_BALANCE + account.most;
    return (balance >= least && balance <= most) ||
           error_set(error,
                     "%s/%s holds %" PRId64 ", where the reported outcomes allow %" PRId64
                     " to %" PRId64,
                     table, key.text, balance, least, most);
}

static bool check_step(struct workload *workload, uint64_t step, const vow_result *result,
                       struct error *error)
{
    const struct transfer *transfer = transfer_of(workload);
    if (step == 0) {
        return check_total(&transfer->setup, result, error);
    }
    struct page page = page_of(&transfer->setup, step - 1);
    vow_rows *rows = vow_rows_open(result, 0);
    bool right = true;
    for (uint64_t i = 0; right && i < page.count; i++) {
        right = check_account(transfer, page.participant, page.first + i, rows, error);
    }
    vow_rows_close(rows);
    return right;
}

/* Adds to a random account of the participant, and returns the account's index. */
static uint64_t add_somewhere(struct transfer *transfer, uint64_t participant, int64_t amount,
                              vow_request *request)
{
    uint64_t number = random_below(&transfer->random, transfer->setup.accounts);
    struct key key = key_of(number);
    vow_request_add(request, transfer->setup.participants[participant],
                    (vow_bytes){key.text, KEY_BYTES}, amount);
    return participant * transfer->setup.accounts + number;
}

static void build(struct workload *workload, size_t slot, vow_request *request)
{
    struct transfer *transfer = transfer_of(workload);
    struct payment *payment = &transfer->payments[slot];
    size_t count = transfer->setup.participant_count;
    uint64_t payer = random_below(&transfer->random, count);
    uint64_t payee = (payer + 1 + random_below(&transfer->random, count - 1)) % count;
    payment->amount = 1 + (int64_t)random_below(&transfer->random, LARGEST_AMOUNT);
    payment->from = add_somewhere(transfer, payer, -payment->amount, request);
    payment->to = add_somewhere(transfer, payee, payment->amount, request);
}

static void ended(struct workload *workload, size_t slot, const vow_result *result)
{
    struct transfer *transfer = transfer_of(workload);
    struct payment payment = transfer->payments[slot];
    vow_status status = vow_result_status(result);
    if (status == VOW_COMMITTED || status == VOW_UNKNOWN) {
        transfer->accounts[payment.from].least -= payment.amount;
        transfer->accounts[payment.to].most += payment.amount;
    }
    if (status == VOW_COMMITTED) {
        transfer->accounts[payment.from].most -= payment.amount;
        transfer->accounts[payment.to].least += payment.amount;
    }
}

const struct workload_kind workload_transfer = {
    .name = "transfer",
    .open = open_transfer,
    .close = close_transfer,
    .build_step = build_step,
    .check_step = check_step,
    .build = build,
    .ended = ended,
};
