/* The textbook example: from A=1000, B=2000, C=700, transaction 10 moves 50 from A to B, and then
 * 11 takes 100 from C. */
#include "tests/unit/participant/log_copy.h"

static struct rig *rig;

static void set_up(void)
{
    rig = rig_create();
    rig_begin(rig, 1, "SET t/A 1000; SET t/B 2000; SET t/C 700", END_COMMIT);
    rig_checkpoint(rig);
}

static void tear_down(void)
{
    rig_free(rig);
}

TestSuite(recovery, .init = set_up, .fini = tear_down, .timeout = 120);

static void move_from_a_to_b(void)
{
    rig_begin(rig, 10, "ADD t/A -50; ADD t/B 50", END_NONE);
}

static void commit_and_take_from_c(void)
{
    rig_continue(rig, 10, NULL, END_COMMIT);
    rig_settle(rig);
    rig_begin(rig, 11, "ADD t/C -100", END_NONE);
}

/* Restarts on the log as it stands, and compares the records that recovery adds. */
static void expect_recovery_to_log(const char *records)
{
    rig_settle(rig);
    struct log_copy before = log_copy_take(rig);
    rig_lose_power(rig);
    rig_start(rig);
    struct log_copy after = log_copy_take(rig);
    expect_text(log_copy_show(&after, before.count), records);
    log_copy_free(&before);
    log_copy_free(&after);
}

Test(recovery, two_updates_with_no_commit_are_undone_with_compensation_records)
{
    move_from_a_to_b();
    expect_recovery_to_log("COMPENSATION 10 t/B -> 2000\n"
                           "COMPENSATION 10 t/A -> 1000\n"
                           "ABORT 10\n");
    expect_text(rig_table(rig), "A=1000 B=2000 C=700");
    expect_mention(buffer_string(&rig->host.log), "undone 2 writes of 1 transaction");

    expect_recovery_to_log("");
    expect_text(rig_table(rig), "A=1000 B=2000 C=700");
}

Test(recovery, a_committed_transaction_is_redone_and_the_next_is_undone)
{
    move_from_a_to_b();
    commit_and_take_from_c();
    expect_recovery_to_log("COMPENSATION 11 t/C -> 700\n"
                           "ABORT 11\n");
    expect_text(rig_table(rig), "A=950 B=2050 C=700");
    expect_mention(buffer_string(&rig->host.log), "redone 3 writes and 1 commit");
}

Test(recovery, two_committed_transactions_are_both_redone)
{
    move_from_a_to_b();
    commit_and_take_from_c();
    rig_continue(rig, 11, NULL, END_COMMIT);
    expect_recovery_to_log("");
    expect_text(rig_table(rig), "A=950 B=2050 C=600");

    struct log_copy log = log_copy_take(rig);
    expect_mention(log_copy_show(&log, 0), "UPDATE 10 t/A 1000 -> 950\n"
                                           "UPDATE 10 t/B 2000 -> 2050\n"
                                           "COMMIT 10\n"
                                           "UPDATE 11 t/C 700 -> 600\n"
                                           "COMMIT 11\n");
    log_copy_free(&log);
}

Test(recovery, uncommitted_values_that_a_checkpoint_stored_are_undone)
{
    rig_begin(rig, 10, "SET t/D stolen; DEL t/A", END_NONE);
    rig_checkpoint(rig);
    scratch_directory_find(&rig->directory, bytes_of("stolen"));
    expect_recovery_to_log("COMPENSATION 10 t/A -> 1000\n"
                           "COMPENSATION 10 t/D -> absent\n"
                           "ABORT 10\n");
    expect_text(rig_table(rig), "A=1000 B=2000 C=700");
}

Test(recovery, a_prepared_transaction_keeps_its_read_and_write_locks_and_asks)
{
    rig_begin(rig, 10, "ADD t/A -50; GET t/B", END_PREPARE);
    rig_checkpoint(rig);
    expect_recovery_to_log("");
    expect_text(rig_heard(rig), "10 INQUIRE");

    rig_begin(rig, 11, "GET t/A", END_PREPARE);
    rig_begin(rig, 12, "ADD t/B 1", END_NONE);
    rig_begin(rig, 13, "GET t/C", END_PREPARE);
    rig_settle(rig);
    expect_text(rig_heard(rig), "13 read-only [700]");
    rig_tell(rig, 10, MESSAGE_COMMIT);
    rig_settle(rig);
    const char *heard = rig_heard(rig);
    expect_mention(heard, "11 read-only [950]");
    expect_mention(heard, "12 ran [2001]");
}

static const char *refusal_after(struct record record)
{
    struct buffer body = {0};
    struct log_copy log = log_copy_take(rig);
    record_encode(&record, &body);
    log_copy_add(&log, buffer_bytes(&body));
    log_copy_put_back(&log, log.count, rig);
    log_copy_free(&log);
    buffer_free(&body);
    return rig_refusal(rig);
}

Test(recovery, a_record_of_an_unknown_type_is_refused_with_its_place)
{
    const char *refusal = refusal_after((struct record){.type = 99});
    expect_mention(refusal, "/wal, position ");
    expect_mention(refusal, "record type 99 is unknown");
}

Test(recovery, a_log_that_a_newer_release_has_used_is_refused)
{
    expect_mention(refusal_after((struct record){.type = RECORD_START, .version = 99}),
                   "storage format version 99 is newer");
}

Test(recovery, the_log_of_another_node_is_refused)
{
    expect_mention(refusal_after((struct record){.type = RECORD_START, .name = bytes_of("p2")}),
                   "this is the data directory of p2, not of p1");
}

Test(recovery, a_log_that_ends_before_the_checkpoint_is_refused)
{
    move_from_a_to_b();
    rig_checkpoint(rig);
    struct log_copy log = log_copy_take(rig);
    log_copy_put_back(&log, log.count - 1, rig);
    expect_mention(rig_refusal(rig), "data.mdb needs the log from position");
    log_copy_free(&log);
}
