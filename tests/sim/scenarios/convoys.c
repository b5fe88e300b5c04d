/* When WORK leaves the coordinator. Here a turn takes 10 us, a frame 100, and a force 1000 and a
 * turn, which leaves 990 between two convoys. */
#include "tests/sim/script.h"

#include <criterion/criterion.h>
#include <stdio.h>

TestSuite(convoys, .timeout = 120);

enum {
    CLIENTS = 16,
    AT_ONCE_US = 110, /* from a client's send to the coordinator's */
};

static struct sim *sim;
static char labels[CLIENTS][24];
static int clients_used;

static void send_from_next_clients(int count, const char *statements)
{
    for (int i = 0; i < count; i++) {
        int client = clients_used++ % CLIENTS;
        snprintf(labels[client], sizeof labels[client], "client%d", client);
        script_send(labels[client], statements);
    }
}

static void begin_connected(uint64_t force_us)
{
    struct pace pace = SIM_STEADY_PACE;
    pace.force = (struct span){force_us, force_us};
    sim = script_begin_with(NULL, (struct sim_options){.pace = pace});
    script_expect("client15", "SET p1/a 0; SET p2/a 0", "committed [null, null]");
    send_from_next_clients(CLIENTS, "GET p1/a");
    script_run_ms(1000);
}

/* Their WORK has left for p1 a moment ago, and their votes are held. */
static void send_crowd(int count)
{
    script_hold("p1", "c1", MESSAGE_VOTE);
    send_from_next_clients(count, "GET p1/a");
    sim_run_for(sim, AT_ONCE_US + 300);
    script_forget_story();
}

Test(convoys, behind_seven_a_round_leaves_at_once)
{
    begin_connected(1000);
    send_crowd(7);
    send_from_next_clients(1, "GET p2/a");
    cr_assert_eq(script_run_until("c1 > p2 WORK"), AT_ONCE_US);
    script_end();
}

Test(convoys, behind_a_crowd_writers_leave_when_their_time_is_up_and_share_a_force)
{
    begin_connected(1000);
    send_crowd(8);
    send_from_next_clients(1, "SET p2/b 1");
    sim_run_for(sim, 200);
    send_from_next_clients(1, "SET p2/c 1");
    cr_assert_eq(script_run_until("c1 > p2 WORK"), 490);
    script_run_ms(5);
    cr_assert_eq(script_times_seen("p2 logs UPDATE"), 2);
    cr_assert_eq(script_times_seen("p2 forces"), 1, "%s", script_story());
    script_end();
}

Test(convoys, a_convoy_leaves_when_the_crowd_is_done)
{
    begin_connected(1000);
    send_crowd(8);
    send_from_next_clients(1, "GET p2/a");
    sim_run_for(sim, 200);
    cr_assert_eq(script_times_seen("c1 > p2 WORK"), 0);
    script_release("p1", "c1");
    cr_assert_leq(script_run_until("c1 > p2 WORK"), AT_ONCE_US);
    script_end();
}

Test(convoys, a_convoy_leaves_when_it_is_as_large_as_the_crowd)
{
    begin_connected(1000);
    send_crowd(8);
    send_from_next_clients(7, "GET p2/a");
    sim_run_for(sim, 200);
    cr_assert_eq(script_times_seen("c1 > p2 WORK"), 0);
    send_from_next_clients(1, "GET p2/a");
    cr_assert_eq(script_run_until("c1 > p2 WORK"), AT_ONCE_US);
    script_end();
}

Test(convoys, a_crowd_that_waits_for_a_lock_holds_nobody_back)
{
    begin_connected(1000);
    script_expect("client15", "BEGIN; SET p1/a 1", "running [null]");
    send_from_next_clients(8, "GET p1/a");
    sim_run_for(sim, AT_ONCE_US + 300);
    send_from_next_clients(1, "GET p2/a");
    script_forget_story();
    cr_assert_eq(script_run_until("c1 > p2 WORK"), AT_ONCE_US);
    script_end();
}

Test(convoys, none_is_held_where_a_force_takes_two_milliseconds)
{
    begin_connected(2000);
    send_crowd(8);
    send_from_next_clients(1, "GET p2/a");
    cr_assert_eq(script_run_until("c1 > p2 WORK"), AT_ONCE_US);
    script_end();
}
