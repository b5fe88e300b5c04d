/* The invariants of participant/postgres/state.h, and the agent in cooperative termination. */
#include "common/base/clock.h"
#include "tests/unit/participant/fake_server.h"
#include "tests/unit/participant/rig.h"

#include <stdio.h>

#define UPDATE "SQL p1 'UPDATE t SET a = 1'"

static struct fake_server server;
static struct rig *rig;

static void expect_server_heard(const char *words)
{
    expect_text(buffer_string(&server.heard), words);
    buffer_clear(&server.heard);
}

static void advance_without_force(void)
{
    for (int i = 0; i < 4; i++) {
        rig_advance(rig);
    }
}

static void settle(void)
{
    for (int i = 0; i < 4; i++) {
        rig_settle(rig);
    }
}

/* Each test starts with transaction 1 in doubt. */
static void set_up(void)
{
    fake_server_init(&server);
    rig = rig_create_for_database(&server.server.attachment);
    rig_begin(rig, 1, UPDATE, END_PREPARE);
    settle();
    expect_server_heard("UPDATE;PREPARE;");
    expect_text(rig_heard(rig), "1 prepared [[]]");
}

static void tear_down(void)
{
    rig_free(rig);
    fake_server_free(&server);
}

TestSuite(participant_agent, .init = set_up, .fini = tear_down, .timeout = 120);

static void restart_with_no_coordinator(void)
{
    rig_lose_power(rig);
    fake_server_hang_up(&server);
    rig_recover(rig);
    rig->core->ops->force(rig->core);
}

static void expect_answer(uint64_t txn, const char *words)
{
    rig_ask_as_peer(rig, txn);
    expect_text(rig_heard(rig), words);
}

/* Under a name like that of transaction 1, but with no writers. */
static void prepare_behind_its_back(int txn)
{
    char gid[200];
    const char *model = server.prepared[0].gid;
    snprintf(gid, sizeof gid, "%.*s:1.%d:", (int)(strstr(model, ":1.1:") - model), model, txn);
    fake_server_prepare(&server, bytes_of(gid));
}

Test(participant_agent, a_prepare_that_succeeds_with_the_tag_rollback_is_a_no_vote)
{
    server.prepare_rolls_back = true;
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    advance_without_force();
    expect_text(rig_heard(rig), "2 no (sql)");
    expect_server_heard("UPDATE;PREPARE;");
}

Test(participant_agent, a_vote_takes_one_round_trip_and_no_force)
{
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    rig_advance(rig);
    expect_server_heard("UPDATE;PREPARE;");
    rig_advance(rig);
    expect_text(rig_heard(rig), "2 prepared [[]]");
}

Test(participant_agent, an_epoch_is_durable_here_before_a_name_holds_it)
{
    rig->epoch = 2;
    rig_connect(rig);
    rig_begin(rig, 1, UPDATE, END_PREPARE);
    advance_without_force();
    expect_server_heard("");
    settle();
    expect_server_heard("UPDATE;PREPARE;");
    cr_expect_not_null(strstr(server.prepared[1].gid, ":2.1:p1"));
}

Test(participant_agent, a_commit_is_durable_here_first_and_later_statements_wait_for_it)
{
    rig_tell(rig, 1, MESSAGE_COMMIT);
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    advance_without_force();
    expect_server_heard("");

    rig->core->ops->force(rig->core);
    rig_advance(rig);
    expect_server_heard("COMMIT PREPARED;");
    expect_text(rig_heard(rig), "");
    rig_advance(rig);
    expect_server_heard("UPDATE;PREPARE;");
    expect_text(rig_heard(rig), "1 ACK");
}

Test(participant_agent, a_prepare_whose_answer_is_lost_is_a_no_vote_and_is_rolled_back)
{
    server.cut_at = "PREPARE";
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    settle();
    expect_text(rig_heard(rig), "2 no (unavailable)");
    expect_server_heard("UPDATE;PREPARE;ROLLBACK PREPARED;");
    cr_expect_str_empty(server.prepared[1].gid);
}

Test(participant_agent, a_commit_whose_answer_is_lost_is_sent_again_and_is_no_conflict)
{
    server.cut_at = "COMMIT PREPARED";
    rig_tell(rig, 1, MESSAGE_COMMIT);
    settle();
    expect_server_heard("COMMIT PREPARED;COMMIT PREPARED;");
    expect_text(rig_heard(rig), "1 ACK");
    cr_expect_null(strstr(buffer_string(&rig->host.log), "CONFLICT"));
}

Test(participant_agent, one_that_turns_up_late_is_not_rolled_back_without_proof)
{
    prepare_behind_its_back(7);
    rig->now_us += US_PER_S;
    settle();
    expect_server_heard("");
    rig_tell(rig, 7, MESSAGE_COMMIT);
    settle();
    expect_server_heard("COMMIT PREPARED;");
}

Test(participant_agent, asked_while_its_prepare_is_in_flight_it_aborts_and_never_votes_yes)
{
    rig_begin(rig, 2, UPDATE, END_NONE);
    advance_without_force();
    expect_text(rig_heard(rig), "2 ran [[]]");
    server.is_silent = true;
    rig_continue(rig, 2, NULL, END_PREPARE);
    advance_without_force();
    expect_server_heard("UPDATE;PREPARE;");
    expect_answer(2, "2 is aborted");
    expect_answer(2, "2 is aborted");

    server.is_silent = false;
    settle();
    expect_text(rig_heard(rig), "2 no (unavailable)");
    expect_server_heard("ROLLBACK PREPARED;");
}

Test(participant_agent,
     asked_while_it_finishes_or_before_it_has_recovered_it_says_only_what_is_sure)
{
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    settle();
    expect_text(rig_heard(rig), "2 prepared [[]]");
    expect_answer(1, "1 is in doubt");
    server.is_silent = true;
    rig_tell(rig, 1, MESSAGE_COMMIT);
    settle();
    expect_answer(1, "1 is committed");

    restart_with_no_coordinator();
    expect_answer(1, "1 is committed");
    expect_answer(2, "2 is unknown");
    server.is_silent = false;
    settle();
    expect_answer(1, "1 is committed");
    expect_answer(2, "2 is in doubt");
}

Test(participant_agent, after_a_restart_another_participant_ends_a_doubt_that_names_no_writers)
{
    prepare_behind_its_back(7);
    restart_with_no_coordinator();
    rig_tell_as_peer(rig, 7, OUTCOME_UNKNOWN);
    settle();
    expect_answer(7, "7 is in doubt");

    rig_tell_as_peer(rig, 7, OUTCOME_COMMITTED);
    advance_without_force();
    expect_server_heard("");
    rig_tell_as_peer(rig, 1, OUTCOME_ABORTED);
    settle();
    expect_server_heard("COMMIT PREPARED;ROLLBACK PREPARED;");
    cr_expect_str_empty(server.prepared[1].gid);
    restart_with_no_coordinator();
    expect_answer(7, "7 is committed");
}

Test(participant_agent, plans_are_kept_for_two_seconds)
{
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    settle();
    cr_expect_eq(server.plans_dropped, 0);
    rig->now_us += 2 * US_PER_S;
    settle();
    rig_begin(rig, 3, UPDATE, END_PREPARE);
    settle();
    cr_expect_eq(server.plans_dropped, 1);
}

/* The database's other users wait for its locks unseen, so a COMMIT for it must never linger. */
Test(participant_agent, it_never_calls_itself_calm_as_a_native_participant_does)
{
    cr_expect_not(rig->channel.peer_is_calm);
    struct rig *native = rig_create();
    rig_begin(native, 1, "SET t/a 1", END_PREPARE);
    rig_settle(native);
    cr_expect(native->channel.peer_is_calm);
    rig_free(native);
}
