#include "client/command/bench/bank.h"
#include "client/lib/request.h"
#include "client/lib/result.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"

#include <criterion/criterion.h>

TestSuite(bench, .timeout = 120);

/* What a check reads from a participant whose one account holds `balance`. */
static vow_result *scan_of(int64_t balance)
{
    uint8_t space[INTEGER_TEXT_BYTES];
    struct buffer values = {0};
    pack_array(&values, 1);
    pack_array(&values, 1);
    pack_array(&values, 2);
    pack_bytes(&values, bytes_of("bench:0000000"));
    pack_bytes(&values, bytes_from_integer(balance, space));
    vow_result *result = result_from_answer(
        VOW_COMMITTED, &(struct message){.results = buffer_bytes(&values)}, "", 1, false);
    buffer_free(&values);
    return result;
}

/* Whether the check passes the payer's account after one transfer that was reported as `status`. */
static bool check_passes(vow_status status, bool was_applied)
{
    struct error error;
    struct workload_setup setup = {(const char *[]){"p1", "p2"}, 2, .accounts = 1, .slots = 1};
    struct workload *workload = workload_transfer.open(&setup, &error);
    vow_request *request = vow_request_new();
    workload_transfer.build(workload, 0, request);
    struct bytes statements = request_message(request).statements;
    size_t count = 0;
    struct statement debit = {0};
    cr_assert(unpack_array(&statements, &count) && statement_decode(&statements, &debit, &error));

    vow_result *reported = result_new(status);
    vow_result *scan = scan_of(1000 + (was_applied ? debit.amount : 0));
    workload_transfer.ended(workload, 0, reported);
    uint64_t step = bytes_equal(debit.table, bytes_of("p1")) ? 1 : 2;
    bool passes = workload_transfer.check_step(workload, step, scan, &error);
    vow_result_free(scan);
    vow_result_free(reported);
    vow_request_free(request);
    workload_transfer.close(workload);
    return passes;
}

Test(bench, the_check_catches_a_lost_commit_and_an_applied_abort)
{
    cr_expect(check_passes(VOW_COMMITTED, true));
    cr_expect_not(check_passes(VOW_COMMITTED, false));
    cr_expect(check_passes(VOW_ABORTED, false));
    cr_expect_not(check_passes(VOW_ABORTED, true));
    cr_expect(check_passes(VOW_UNKNOWN, true));
    cr_expect(check_passes(VOW_UNKNOWN, false));
}

enum moment {
    COMMITTED_BEFORE,
    IN_FLIGHT_BEFORE,
    COMMITTED_DURING,
    ABORTED_BEFORE,
};

/* Whether a read of the payer of 5 may see `balance`, by when the payment was made. */
static bool read_passes(enum moment moment, const char *balance)
{
    struct error error;
    struct workload_setup setup = {(const char *[]){"p1", "p2"}, 2, .accounts = 1, .slots = 1};
    struct bank *bank = bank_of(workload_read_mostly.open(&setup, &error));
    struct payment payment = {.from = {0, 0}, .to = {1, 0}, .amount = 5};
    vow_request *request = vow_request_new();
    if (moment != COMMITTED_DURING) {
        bank_offer(bank, &payment);
    }
    if (moment == COMMITTED_BEFORE || moment == ABORTED_BEFORE) {
        bank_settle(bank, &payment, moment == ABORTED_BEFORE ? VOW_ABORTED : VOW_COMMITTED);
    }
    struct reading reading = bank_ask(bank, payment.from, request);
    if (moment == COMMITTED_DURING) {
        bank_offer(bank, &payment);
        bank_settle(bank, &payment, VOW_COMMITTED);
    }
    bank_check_reading(bank, &reading, vow_text(balance));
    bool passes = !bank->misread;
    vow_request_free(request);
    bank_close(&bank->workload);
    return passes;
}

Test(bench, a_read_may_see_either_side_of_a_payment_only_if_they_overlap)
{
    cr_expect(read_passes(COMMITTED_BEFORE, "995"));
    cr_expect_not(read_passes(COMMITTED_BEFORE, "1000"));
    cr_expect(read_passes(ABORTED_BEFORE, "1000"));
    cr_expect_not(read_passes(ABORTED_BEFORE, "995"));
    cr_expect(read_passes(IN_FLIGHT_BEFORE, "1000") && read_passes(IN_FLIGHT_BEFORE, "995"));
    cr_expect(read_passes(COMMITTED_DURING, "1000") && read_passes(COMMITTED_DURING, "995"));
    cr_expect_not(read_passes(COMMITTED_DURING, "994"));
    cr_expect_not(read_passes(IN_FLIGHT_BEFORE, NULL));
}
