/* The stage of the fault scenarios: two accounts, and one transfer between them. */
#ifndef VOW_TESTS_SIM_SCENARIOS_FAULTS_BANK_H
#define VOW_TESTS_SIM_SCENARIOS_FAULTS_BANK_H

#include "common/base/memory.h"
#include "tests/sim/script.h"

#include <criterion/criterion.h>

/* Sent first, it has the txid 1.2. */
#define TRANSFER "ADD p1/a -5; ADD p2/b 5"
#define TRANSFER_WITH_ID "BEGIN ID t; " TRANSFER "; COMMIT"
#define TRANSFER_COMMITS "committed [5, 25]"

#define FREQUENT_CHECKPOINTS "[cluster]\ncheckpoint_interval_ms = 10\n" SCRIPT_NODES

#define expect_seen(text, times)                                                                   \
    cr_assert_eq(script_times_seen(text), times, "\"%s\" in:\n%s", text, script_story())
#define expect_answer(client, answer) cr_assert_str_eq(script_await(client), answer)

/* Begins a script with p1/a at 10 and p2/b at 20, and every log durable. */
struct sim *bank_begin(const char *cluster_text);
struct sim *bank_begin_with(const char *cluster_text, struct sim_options options);

/* Heals everything, expects the transfer to have applied so many times, and ends the script. */
void bank_end(int transfers);

/* Sends the transfer, and runs until both have voted yes. The vote of `slow` is held on its way. */
void bank_await_last_vote(const char *slow);

/* Commits `statements` under a fresh id, and asks for the outcome if the answer is lost. Nodes that
 * go down meanwhile are started again. False if it did not commit. */
bool bank_try(const char *statements);

void bank_restart(const char *node, enum death death);

#endif
