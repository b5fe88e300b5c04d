/* From c1's local log to etcd. */
#include "tests/sim/scenarios/etcd/standby.h"

TestSuite(move, .timeout = 120);

/* Leaves the transfer decided in c1's log and in doubt on both participants, which have restarted
 * with the new cluster file. */
static struct sim *edit_cluster_file(void)
{
    struct sim *sim = bank_begin(NULL);
    script_fault("c1", "crash@coordinator.after-decision");
    script_expect("ann", TRANSFER_WITH_ID, "unknown");
    node_stop(script_node("p1"));
    node_stop(script_node("p2"));
    sim_edit_cluster(sim, STANDBY_CLUSTER);
    cr_assert(script_start("p1") && script_start("p2"));
    return sim;
}

static void start_move(void)
{
    script_node("c1")->move_to_etcd = true;
    cr_assert(script_start("c1"), "%s", script_node("c1")->failure.text);
}

/* The move must be under way. c2 then has to do without c1 and its disk. */
static void expect_nothing_lost(void)
{
    script_settle();
    struct node *c1 = script_node("c1");
    node_crash(c1, DEATH_KILL);
    directory_wipe(c1);
    c1->move_to_etcd = false;
    script_settle();
    script_expect("ann", TRANSFER_WITH_ID, "committed duplicate");
    bank_end(1);
}

static void expect_failure(const char *label, const char *words)
{
    struct node *node = script_node(label);
    node->may_fail = true;
    script_start(label);
    script_run_until_down(label);
    cr_assert_not_null(strstr(node->failure.text, words), "%s", node->failure.text);
    node->may_fail = false;
}

Test(move, takes_unfinished_decisions_and_ids_along)
{
    edit_cluster_file();
    start_move();
    script_run_until("moved to etcd: 1 unfinished commits and 1 client ids");
    expect_nothing_lost();
}

/* Each event is a turn of c1, or a request or reply on its way, until both participants know. */
static bool interrupt_at_event(size_t event, enum death death)
{
    struct sim *sim = edit_cluster_file();
    start_move();
    for (size_t i = 0; i < event; i++) {
        timeline_step(&sim->time, CLOCK_NEVER);
    }
    bool was_over = script_times_seen("is now committed") == 2;
    node_crash(script_node("c1"), death);
    start_move();
    script_run_until("c1 says: leading");
    expect_nothing_lost();
    return was_over;
}

Test(move, is_finished_by_the_same_command_after_a_crash_at_any_event)
{
    size_t event = 0;
    while (!interrupt_at_event(event, event % 2 == 0 ? DEATH_KILL : DEATH_POWER_LOSS)) {
        event++;
    }
    cr_assert_gt(event, 20);
}

Test(move, is_finished_by_the_same_command_after_a_power_loss_in_any_disk_call)
{
    size_t call = 0;
    for (bool died = true; died;) {
        struct sim *sim = edit_cluster_file();
        struct node *c1 = script_node("c1");
        start_move();
        mishap_die_in_disk_call(c1, ++call, DEATH_TORN);
        script_run_ms(100);
        died = !node_is_up(c1);
        if (died) {
            cr_assert_eq(model_count(&sim->etcd, ETCD_HEAD), 0, "it went on with no mark");
            start_move();
            script_run_until("c1 says: leading");
        }
        expect_nothing_lost();
    }
    cr_assert_gt(call, 3);
}

Test(move, that_is_cut_short_keeps_out_the_standby_and_the_old_log)
{
    struct sim *sim = edit_cluster_file();
    start_move();
    script_run_until("c1 logs COMMIT 1.2");
    script_fault("c1", "power-loss");
    cr_assert(script_start("c2"));
    script_run_ms(10000);
    expect_seen("c2 claims", 0);

    script_node("c1")->move_to_etcd = false;
    expect_failure("c1", "was being moved, but has not arrived");
    sim->cluster->etcd.count = 0;
    expect_failure("c1", "has been moved to etcd, and is out of date");
    sim->cluster->etcd.count = 1;

    start_move();
    expect_nothing_lost();
}

Test(move, merely_editing_the_file_is_refused_and_spoils_nothing)
{
    edit_cluster_file();
    expect_failure("c1", "start this coordinator once with --move-to-etcd");
    expect_failure("c2", "the decisions in etcd are not those that p1 has dealt with");
    cr_assert_eq(script_count("p1", "in_doubt") + script_count("p2", "in_doubt"), 2);
    start_move();
    script_run_until("moved to etcd");
    expect_nothing_lost();
}
