/* A transfer as an application would make it, in five requests. It writes what it has worked out
 * from its reads, so only isolation keeps an update from being lost. */
#include "client/command/bench/bank.h"

#include "client/lib/request.h"

/* The request that is in flight. */
enum stage {
    STAGE_READ_PAYER,
    STAGE_READ_PAYEE,
    STAGE_WRITE_PAYER,
    STAGE_WRITE_PAYEE,
    STAGE_COMMIT,
};

struct dialogue {
    struct payment payment;
    enum stage stage;
    struct reading reading;
    int64_t payer_balance;
    int64_t payee_balance;
};

static struct dialogue *dialogue_in(const struct bank *bank, size_t slot)
{
    return (struct dialogue *)bank->slots + slot;
}

static void ask(const struct bank *bank, struct dialogue *dialogue, struct place place,
                vow_request *request)
{
    dialogue->reading = bank_ask(bank, place, request);
    if (bank->setup.for_update) {
        vow_request_for_update(request);
    }
}

/* An impossible balance has failed the check; what is written after that does not matter. */
static int64_t take_balance(struct bank *bank, const struct dialogue *dialogue,
                            const vow_result *result)
{
    int64_t balance = 0;
    bank_check_reading(bank, &dialogue->reading, vow_result_bytes(result, 0));
    return !bank->misread && vow_result_integer(result, 0, &balance) ? balance : 0;
}

static void set(const struct bank *bank, struct place place, int64_t balance, vow_request *request)
{
    uint8_t space[INTEGER_TEXT_BYTES];
    vow_request_set(request, bank_table(bank, place), vow_text(bank_key_of(place.number).text),
                    bytes_to_public(bytes_from_integer(balance, space)));
}

static void rebuild(struct workload *workload, size_t slot, vow_request *request)
{
    struct bank *bank = bank_of(workload);
    struct dialogue *dialogue = dialogue_in(bank, slot);
    dialogue->stage = STAGE_READ_PAYER;
    ask(bank, dialogue, dialogue->payment.from, request);
}

static void build(struct workload *workload, size_t slot, vow_request *request)
{
    struct bank *bank = bank_of(workload);
    dialogue_in(bank, slot)->payment = bank_draw(bank);
    rebuild(workload, slot, request);
}

static void proceed(struct workload *workload, size_t slot, const vow_result *result,
                    vow_request *request)
{
    struct bank *bank = bank_of(workload);
    struct dialogue *dialogue = dialogue_in(bank, slot);
    const struct payment *payment = &dialogue->payment;
    switch (dialogue->stage) {
    case STAGE_READ_PAYER:
        dialogue->payer_balance = take_balance(bank, dialogue, result);
        dialogue->stage = STAGE_READ_PAYEE;
        ask(bank, dialogue, payment->to, request);
        break;
    case STAGE_READ_PAYEE:
        dialogue->payee_balance = take_balance(bank, dialogue, result);
        dialogue->stage = STAGE_WRITE_PAYER;
        set(bank, payment->from, dialogue->payer_balance - payment->amount, request);
        break;
    case STAGE_WRITE_PAYER:
        dialogue->stage = STAGE_WRITE_PAYEE;
        set(bank, payment->to, dialogue->payee_balance + payment->amount, request);
        break;
    case STAGE_WRITE_PAYEE:
        dialogue->stage = STAGE_COMMIT;
        bank_offer(bank, payment);
        vow_request_commit(request);
        break;
    case STAGE_COMMIT:
        /* No commit leaves a transaction open. If one did, this would not count as a payment. */
        vow_request_rollback(request);
        break;
    }
}

static void ended(struct workload *workload, size_t slot, const vow_result *result)
{
    struct bank *bank = bank_of(workload);
    const struct dialogue *dialogue = dialogue_in(bank, slot);
    if (dialogue->stage == STAGE_COMMIT) {
        bank_settle(bank, &dialogue->payment, vow_result_status(result));
    }
}

static struct workload *open_interactive(const struct workload_setup *setup, struct error *error)
{
    return bank_open(&workload_interactive, setup, sizeof(struct dialogue), error);
}

const struct workload_kind workload_interactive = {
    .name = "interactive",
    .default_accounts = BANK_DEFAULT_ACCOUNTS,
    .open = open_interactive,
    .close = bank_close,
    .build_step = bank_build_step,
    .check_step = bank_check_step,
    .build = build,
    .ended = ended,
    .proceed = proceed,
    .rebuild = rebuild,
};
