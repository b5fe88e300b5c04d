/* The invariants of participant/state.h, with the force held back. */
#include "tests/unit/participant/rig.h"

static struct rig *rig;

static void set_up(void)
{
    rig = rig_create();
}

static void tear_down(void)
{
    rig_free(rig);
}

TestSuite(participant, .init = set_up, .fini = tear_down, .timeout = 120);

static void expect_before_the_force(const char *heard)
{
    rig_advance(rig);
    expect_text(rig_heard(rig), heard);
}

static void expect_after_the_force(const char *heard)
{
    rig_settle(rig);
    expect_text(rig_heard(rig), heard);
}

Test(participant, a_yes_vote_waits_for_the_force_and_many_share_one)
{
    rig_begin(rig, 1, "ADD t/A 1", END_PREPARE);
    uint64_t syncs = memory_fs_counts(rig->fs).syncs;
    rig_begin(rig, 2, "ADD t/B 2", END_PREPARE);
    expect_before_the_force("");
    expect_after_the_force("1 prepared [1]; 2 prepared [2]");
    cr_expect_eq(memory_fs_counts(rig->fs).syncs, syncs + 1);
}

Test(participant, a_commit_frees_its_locks_at_once_and_is_acknowledged_only_when_durable)
{
    rig_begin(rig, 1, "ADD t/A 1", END_PREPARE);
    expect_after_the_force("1 prepared [1]");
    rig_tell(rig, 1, MESSAGE_COMMIT);
    rig_tell(rig, 1, MESSAGE_COMMIT);
    rig_begin(rig, 2, "GET t/A", END_PREPARE);
    expect_before_the_force("2 read-only [1]");

    rig_lose_power(rig);
    rig_start(rig);
    expect_text(rig_heard(rig), "1 INQUIRE");
    rig_tell(rig, 1, MESSAGE_COMMIT);
    expect_after_the_force("1 ACK");
    rig_lose_power(rig);
    rig_start(rig);
    expect_text(rig_table(rig), "A=1");
}

Test(participant, a_one_phase_commit_is_neither_seen_nor_aborted_while_it_is_forced)
{
    rig_begin(rig, 1, "ADD t/A 1", END_COMMIT);
    rig_begin(rig, 2, "GET t/A", END_PREPARE);
    rig_tell(rig, 1, MESSAGE_ABORT);
    expect_before_the_force("");
    expect_after_the_force("1 committed [1]; 2 read-only [1]");
}

Test(participant, a_reader_writes_nothing)
{
    uint64_t mutations = memory_fs_counts(rig->fs).mutations;
    rig_begin(rig, 1, "GET t/A", END_PREPARE);
    expect_after_the_force("1 read-only [nil]");
    cr_expect_eq(memory_fs_counts(rig->fs).mutations, mutations);
}

Test(participant, a_no_vote_undoes_the_statements_before_it)
{
    rig_begin(rig, 1, "SET t/A 1; ADD t/B -1 MIN 0", END_PREPARE);
    expect_before_the_force("1 no (constraint)");
    expect_text(rig_table(rig), "");
}

Test(participant, the_end_of_a_session_aborts_only_what_is_not_prepared)
{
    rig_begin(rig, 1, "ADD t/A 1", END_PREPARE);
    rig_begin(rig, 2, "ADD t/B 2", END_NONE);
    expect_after_the_force("2 ran [2]; 1 prepared [1]");
    rig_connect(rig);
    rig_continue(rig, 2, "ADD t/C 3", END_COMMIT);
    rig_tell(rig, 1, MESSAGE_COMMIT);
    expect_after_the_force("1 INQUIRE; 1 ACK");
    expect_text(rig_table(rig), "A=1");
}

Test(participant, an_older_transaction_wounds_an_open_one_here_and_a_prepared_one_by_asking)
{
    rig_begin(rig, 8, "ADD t/A 8", END_NONE);
    rig_begin(rig, 9, "ADD t/B 9", END_PREPARE);
    expect_after_the_force("8 ran [8]; 9 prepared [9]");
    rig_begin(rig, 1, "GET t/A; GET t/B", END_PREPARE);
    expect_after_the_force("8 no (deadlock); 9 WOUND");
    rig_tell(rig, 9, MESSAGE_ABORT);
    expect_after_the_force("1 read-only [nil nil]");
}
