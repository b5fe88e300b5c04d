/* The check's first step sums all accounts in one transaction. The rest compare each account with
 * the payments that were reported committed, give or take those whose outcome stayed unknown. That
 * also catches what a total cannot: a commit that was lost, or an abort that took effect. */
#include "client/command/bench/bank.h"

#include "client/command/bench/sql.h"
#include "client/lib/request.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>

#define OPENING_TEXT "1000"

enum {
    OPENING_BALANCE = 1000,
    LARGEST_AMOUNT = 10,
    ACCOUNTS_PER_STEP = 5000,
    ACCOUNTS_IN_ALL_MAX = 50 * 1000 * 1000,
};

struct account {
    /* How far it can have moved from its opening balance, with the payments in flight. */
    int64_t least;
    int64_t most;
    int64_t turnover; /* the sum of all that was ever offered to it or asked of it */
};

/* The accounts of one step, all on one participant. */
struct page {
    size_t participant;
    uint64_t first;
    uint64_t count;
};

struct bank_key bank_key_of(uint64_t number)
{
    struct bank_key key = {BANK_KEY_PREFIX};
    for (size_t i = 1; i <= BANK_KEY_DIGITS; i++, number /= 10) {
        key.text[BANK_KEY_BYTES - i] = (char)('0' + number % 10);
    }
    return key;
}

/* Every page is touched now, or its first fault would count in some transaction's latency. */
static struct account *open_accounts(size_t count)
{
    struct account *accounts = memory_zeroed(count, sizeof *accounts);
    explicit_bzero(accounts, count * sizeof *accounts);
    return accounts;
}

struct workload *bank_open(const struct workload_kind *kind, const struct workload_setup *setup,
                           size_t slot_bytes, struct error *error)
{
    if (setup->participant_count < 2) {
        error_set(error, "a transfer joins two participants, and this cluster has only one");
        return NULL;
    }
    if (setup->participant_count * setup->accounts > ACCOUNTS_IN_ALL_MAX) {
        error_set(error, "the limit is %d accounts over all participants", ACCOUNTS_IN_ALL_MAX);
        return NULL;
    }
    struct bank *bank = memory_alloc(sizeof *bank);
    *bank = (struct bank){
        .workload = {kind},
        .setup = *setup,
        .random = {setup->seed},
        .accounts = open_accounts(setup->participant_count * setup->accounts),
        .slots = memory_zeroed(setup->slots, slot_bytes),
    };
    return &bank->workload;
}

void bank_close(struct workload *workload)
{
    struct bank *bank = bank_of(workload);
    free(bank->accounts);
    free(bank->slots);
    free(bank);
}

static struct account *account_at(const struct bank *bank, struct place place)
{
    return &bank->accounts[place.participant * bank->setup.accounts + place.number];
}

struct payment bank_draw(struct bank *bank)
{
    size_t count = bank->setup.participant_count;
    struct payment payment;
    payment.from.participant = random_below(&bank->random, count);
    payment.to.participant =
        (payment.from.participant + 1 + random_below(&bank->random, count - 1)) % count;
    payment.amount = 1 + (int64_t)random_below(&bank->random, LARGEST_AMOUNT);
    payment.from.number = random_below(&bank->random, bank->setup.accounts);
    payment.to.number = random_below(&bank->random, bank->setup.accounts);
    return payment;
}

void bank_offer(struct bank *bank, const struct payment *payment)
{
    struct account *from = account_at(bank, payment->from);
    struct account *to = account_at(bank, payment->to);
    from->least -= payment->amount;
    from->turnover += payment->amount;
    to->most += payment->amount;
    to->turnover += payment->amount;
}

void bank_settle(struct bank *bank, const struct payment *payment, vow_status status)
{
    struct account *from = account_at(bank, payment->from);
    struct account *to = account_at(bank, payment->to);
    if (status == VOW_COMMITTED) {
        from->most -= payment->amount;
        to->least += payment->amount;
    } else if (status != VOW_UNKNOWN) {
        from->least += payment->amount;
        to->most -= payment->amount;
    }
}

struct reading bank_ask(const struct bank *bank, struct place place, vow_request *request)
{
    const struct account *account = account_at(bank, place);
    vow_request_get(request, bank_table(bank, place), vow_text(bank_key_of(place.number).text));
    return (struct reading){place, account->least, account->most, account->turnover};
}

/* `text` is absent for a missing account. */
static bool check_balance(const struct bank *bank, const struct reading *reading, vow_bytes text,
                          struct error *error)
{
    const char *table = bank_table(bank, reading->place);
    uint64_t number = reading->place.number;
    int64_t balance = 0;
    if (!bytes_to_integer(bytes_from_public(text), &balance)) {
        return error_set(error, "%s/%s is missing or is not a number", table,
                         bank_key_of(number).text);
    }
    /* A payment that was offered since the read began may have come before it. */
    int64_t since = account_at(bank, reading->place)->turnover - reading->turnover;
    int64_t least = OPENING_BALANCE + reading->least - since;
    int64_t most = OPENING_BALANCE + reading->most + since;
    return (balance >= least && balance <= most) ||
           error_set(error,
                     "%s/%s holds %" PRId64 ", where the reported outcomes allow %" PRId64
                     " to %" PRId64,
                     table, bank_key_of(number).text, balance, least, most);
}

void bank_check_reading(struct bank *bank, const struct reading *reading, vow_bytes text)
{
    if (!bank->misread && !check_balance(bank, reading, text, &bank->misreading)) {
        bank->misread = true;
        error_wrap(&bank->misreading, "in a read during the run");
    }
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
    struct bank_key from = bank_key_of(page.first);
    struct bank_key last = bank_key_of(page.first + page.count - 1);
    read(request, setup->participants[page.participant], vow_text(from.text),
         (vow_bytes){last.text, sizeof last.text});
}

bool bank_build_step(struct workload *workload, enum workload_phase phase, uint64_t step,
                     vow_request *request)
{
    const struct workload_setup *setup = &bank_of(workload)->setup;
    if (phase == WORKLOAD_CHECK && step == 0) {
        for (size_t i = 0; i < setup->participant_count; i++) {
            if (bank_is_database(setup, i)) {
                bench_sql_sum(request, setup->participants[i]);
            } else {
                read_range(setup, (struct page){i, 0, setup->accounts}, request, vow_request_sum);
            }
        }
        return true;
    }
    struct page page = page_of(setup, phase == WORKLOAD_CHECK ? step - 1 : step);
    if (page.participant >= setup->participant_count) {
        return false;
    }
    if (bank_is_database(setup, page.participant)) {
        const char *name = setup->participants[page.participant];
        if (phase == WORKLOAD_CHECK) {
            bench_sql_scan(request, name, page.first, page.count);
        } else {
            bench_sql_load(request, name, page.first, page.count, OPENING_TEXT);
        }
        return true;
    }
    if (phase == WORKLOAD_CHECK) {
        read_range(setup, page, request, vow_request_scan);
        return true;
    }
    for (uint64_t i = 0; i < page.count; i++) {
        vow_request_set(request, setup->participants[page.participant],
                        vow_text(bank_key_of(page.first + i).text), vow_text(OPENING_TEXT));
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
        bool is_number = bank_is_database(setup, i) ? bench_sql_read_sum(result, i, &sum)
                                                    : vow_result_integer(result, i, &sum);
        if (!is_number || __builtin_add_overflow(total, sum, &total)) {
            return error_set(error, "the total is not a 64-bit number");
        }
    }
    return total == expected ||
           error_set(error, "the total is %" PRId64 ", not %" PRId64, total, expected);
}

static bool check_account(const struct bank *bank, struct place place, vow_rows *rows,
                          struct error *error)
{
    const struct account *account = account_at(bank, place);
    struct reading reading = {place, account->least, account->most, account->turnover};
    bool found = vow_rows_next(rows) && bytes_equal(bytes_from_public(vow_rows_field(rows, 0)),
                                                    bytes_of(bank_key_of(place.number).text));
    return check_balance(bank, &reading, found ? vow_rows_field(rows, 1) : vow_text(NULL), error);
}

bool bank_check_step(struct workload *workload, uint64_t step, const vow_result *result,
                     struct error *error)
{
    const struct bank *bank = bank_of(workload);
    if (bank->misread) {
        *error = bank->misreading;
        return false;
    }
    if (step == 0) {
        return check_total(&bank->setup, result, error);
    }
    struct page page = page_of(&bank->setup, step - 1);
    vow_rows *rows = vow_rows_open(result, 0);
    bool right = true;
    for (uint64_t i = 0; right && i < page.count; i++) {
        right = check_account(bank, (struct place){page.participant, page.first + i}, rows, error);
    }
    vow_rows_close(rows);
    return right;
}
