/* Messages that are late, lost or overtaken. */
#include "tests/sim/scenarios/faults/bank.h"
#include "tests/sim/world/wire.h"

#include <inttypes.h>

TestSuite(messages, .timeout = 120);

static void ask_before_the_last_vote(void)
{
    bank_begin(NULL);
    bank_await_last_vote("p2");
    bank_restart("p1", DEATH_KILL);
    script_run_until("p1 > c1 INQUIRE 1.2");
    script_run_until("c1 > p1 PENDING 1.2");
    script_run_ms(1000);
    cr_assert_eq(script_count("p1", "in_doubt"), 1);
    expect_seen("ABORT", 0);
}

Test(messages, inquiry_before_the_last_vote_is_pending_and_both_then_commit)
{
    ask_before_the_last_vote();
    script_release("p2", "c1");
    expect_answer("ann", TRANSFER_COMMITS);
    bank_end(1);
}

Test(messages, inquiry_before_a_vote_that_never_comes_is_pending_and_both_then_abort)
{
    ask_before_the_last_vote();
    script_fault("p2", "crash");
    expect_answer("ann", "aborted unavailable");
    bank_end(0);
}

static bool has_received(const struct node *node, uint64_t type)
{
    const struct packet *packet = NULL;
    TAILQ_FOREACH (packet, &node->inbox, link) {
        if (wire_has_type(packet, type)) {
            return true;
        }
    }
    return false;
}

static void run_until_received(const char *label, uint64_t type)
{
    struct node *node = script_node(label);
    uint64_t deadline_us = node->sim->time.now_us + US_PER_S;
    while (!has_received(node, type)) {
        cr_assert(timeline_step(&node->sim->time, deadline_us), "%s gets no %s", label,
                  message_type_name(type));
    }
}

static void abort_with_the_work_delayed(void)
{
    script_hold("c1", "p1", MESSAGE_WORK);
    script_fault("p2", "vote-no");
    script_send("ann", TRANSFER);
    run_until_received("p1", MESSAGE_ABORT);
    expect_answer("ann", "aborted vote-no");
    expect_seen("p1 logs", 0);
}

/* It looks before any timeout or inquiry could clean up. */
static void expect_the_late_work_to_leave_nothing(void)
{
    script_release("c1", "p1");
    run_until_received("p1", MESSAGE_WORK);
    script_run_ms(200);
    cr_assert_eq(script_count("p1", "locks"), 0);
    cr_assert_eq(script_count("p1", "in_doubt"), 0);
    cr_assert_eq(script_count("p1", "open"), 0);
    expect_seen("INQUIRE", 0);
}

Test(messages, abort_that_overtakes_its_statements_leaves_no_lock_and_no_doubt)
{
    bank_begin(NULL);
    abort_with_the_work_delayed();
    expect_the_late_work_to_leave_nothing();
    bank_end(0);
}

Test(messages, statements_that_outlive_their_abort_and_their_session_never_run)
{
    bank_begin(NULL);
    abort_with_the_work_delayed();
    bank_restart("p1", DEATH_KILL);
    script_run_until("c1 says: p1 is connected");
    expect_the_late_work_to_leave_nothing();
    expect_seen("p1 logs UPDATE", 0);
    bank_end(0);
}

/* One of the ways in which the coordinator can run out of patience with a vote. */
struct deadline {
    uint64_t held_type;
    uint64_t client_timeout_ms;
    const char *answer;
};

static void release_vote(struct alarm *alarm)
{
    (void)alarm;
    script_release("p2", "c1");
}

/* Lets the last vote go at `release_us`. True if it was in time. */
static bool race(struct deadline deadline, uint64_t release_us, uint64_t *answered_us)
{
    struct sim *sim = bank_begin("[cluster]\nprepare_timeout_ms = 200\n" SCRIPT_NODES);
    script_expect("ann", "BEGIN; " TRANSFER, "running [5, 25]");
    struct alarm release = {.ring = release_vote};
    script_hold("p2", "c1", deadline.held_type);
    alarm_set(&sim->time, &release, release_us);
    script_request("ann", "c1",
                   (struct message){.type = MESSAGE_RUN,
                                    .txn = script_reply("ann")->request,
                                    .end = END_COMMIT,
                                    .timeout_ms = deadline.client_timeout_ms});
    *answered_us = sim->time.now_us;
    bool committed = script_reply("ann")->outcome == OUTCOME_COMMITTED;
    cr_assert_str_eq(script_answer("ann"), committed ? "committed" : deadline.answer);
    script_run_ms(20);
    alarm_clear(&sim->time, &release);
    expect_seen("> c1 VOTE 1.2 prepared", 2);
    bank_end(committed);
    return committed;
}

/* Every microsecond near the deadline, and coarser steps to beyond a force and a sweep. */
static void race_at_every_offset(struct deadline deadline)
{
    const int64_t near_us = 50;
    const int64_t far_us = 6050;
    uint64_t answered_us = 0;
    cr_assert_not(race(deadline, CLOCK_NEVER, &answered_us));

    /* A vote let go at this time arrives just as the coordinator gives up. */
    uint64_t tie_us = answered_us - 2 * SIM_STEADY_PACE.hop.most_us;
    bool was_in_time = true;
    for (int64_t offset_us = -far_us; offset_us <= far_us;
         offset_us += offset_us >= -near_us && offset_us < near_us ? 1 : 200) {
        bool in_time = race(deadline, tie_us + (uint64_t)offset_us, &answered_us);
        cr_assert(in_time ? was_in_time && offset_us < near_us : offset_us > -near_us,
                  "at an offset of %" PRId64 " us it %s", offset_us,
                  in_time ? "commits" : "aborts");
        was_in_time = in_time;
    }
}

Test(messages, all_agree_at_every_offset_of_the_last_vote_from_the_prepare_timeout)
{
    race_at_every_offset((struct deadline){MESSAGE_VOTE, 0, "aborted timeout"});
}

Test(messages, all_agree_at_every_offset_of_the_last_vote_from_the_clients_timeout)
{
    race_at_every_offset((struct deadline){MESSAGE_VOTE, 30, "aborted timeout"});
}

Test(messages, all_agree_at_every_offset_of_the_last_vote_from_the_end_of_its_session)
{
    race_at_every_offset((struct deadline){0, 0, "aborted unavailable"});
}

static void read_behind_a_lost_commit(void)
{
    bank_begin(NULL);
    script_drop("c1", "p2", MESSAGE_COMMIT);
    script_expect("ann", TRANSFER, TRANSFER_COMMITS);
    script_send("ann", "GET p2/b");
    script_run_ms(300);
    cr_assert_gt(script_times_seen("a frame c1 > p2 is lost"), 0);
    expect_seen("p2 logs COMMIT", 0);
    cr_assert_null(script_answer("ann"));
}

Test(messages, read_after_a_lost_commit_waits_for_the_new_value)
{
    read_behind_a_lost_commit();
    script_release("c1", "p2");
    expect_answer("ann", "committed [\"25\"]");
    bank_end(1);
}

Test(messages, read_after_a_commit_that_was_lost_with_its_session_gets_the_new_value)
{
    read_behind_a_lost_commit();
    script_fault("p2", "crash");
    expect_answer("ann", "aborted unavailable");
    script_send("ann", "GET p2/b");
    script_release("c1", "p2");
    cr_assert(script_start("p2"));
    expect_answer("ann", "committed [\"25\"]");
    bank_end(1);
}

Test(messages, traffic_resumes_in_bounded_time_past_a_half_open_connection)
{
    const char *const nodes[] = {"p1", "c1"};
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        struct sim *sim = bank_begin(NULL);
        const struct connection *old =
            sim->network.links[sim_coordinator(sim)->index][script_node("p1")->index];
        script_hang_up("ann");
        bank_restart(nodes[i], DEATH_POWER_LOSS);
        uint64_t bound_us = sim->time.now_us + (sim->cluster->prepare_timeout_ms + 100) * US_PER_MS;
        while (!bank_try(TRANSFER)) {
            cr_assert_lt(sim->time.now_us, bound_us);
        }
        cr_assert_lt(sim->time.now_us, bound_us);
        cr_assert(old->hung);
        bank_end(1);
    }
}
