#include "client/check/schedule/print.h"

#include <criterion/criterion.h>

TestSuite(check_classes, .timeout = 120);

typedef void printer(const struct schedule *, const struct classes *, struct buffer *);

static struct buffer render(const char *text, printer *print)
{
    struct schedule schedule;
    struct classes classes;
    struct error error;
    struct buffer out = {0};
    cr_assert(schedule_parse(bytes_of(text), "s", &schedule, &error), "%s", error.text);
    classes_decide(&schedule, &classes);
    print(&schedule, &classes, &out);
    classes_free(&classes);
    schedule_free(&schedule);
    return out;
}

static void assert_has(const char *text, printer *print, const char *wanted)
{
    struct buffer out = render(text, print);
    cr_expect(strstr(buffer_string(&out), wanted) != NULL, "%.200s\nlacks: %s\nin:\n%.2000s", text,
              wanted, buffer_string(&out));
    buffer_free(&out);
}

static void assert_says(const char *text, const char *title, const char *answer)
{
    struct buffer line = {0};
    buffer_printf(&line, "%-23s%s", title, answer);
    assert_has(text, classes_print, buffer_string(&line));
    buffer_free(&line);
}

Test(check_classes, conflict_serializable_schedule_comes_with_its_order)
{
    const char *title = "conflict serializable";
    assert_says("r1(X) r2(X) r2(Y) w2(Y) r1(Y) w1(X)", title, "yes: T2, T1\n");
    assert_says("R1[x] R2[x] R2[y] W1[x] W2[y] W1[y]", title, "yes: T2, T1\n");
    assert_says("R1[x] W1[x] R2[x] W1[y] R2[y] W2[y]", title, "yes: T1, T2\n");
    assert_says("r10(x) r9(x) c2", title, "yes: T2, T9, T10\n");
}

Test(check_classes, cycle_is_the_shortest_and_names_its_conflicts)
{
    const char *title = "conflict serializable";
    assert_says("r1(X) r1(Y) r2(X) r2(Y) w2(Y) w1(X)", title,
                "no: cycle T1 -> T2 -> T1: r1(Y) before w2(Y), r2(X) before w1(X)\n");
    assert_says("R1[x] R2[x] R2[y] W1[x] W1[y] W2[y]", title, "no");
    assert_says("w1(x) w2(x) w3(x) w3(y) w1(y)", title, "no: cycle T1 -> T3 -> T1:");
}

Test(check_classes, aborted_transaction_is_left_out_of_serializability_and_an_active_one_is_not)
{
    assert_says("r1(x) w2(x) w1(x) c1 a2", "conflict serializable", "yes: T1\n");
    assert_says("r1(x) w2(x) w1(x) c1", "conflict serializable", "no");
    assert_says("r1(x) w2(x) w1(x) c1 a2", "two-phase locking", "no");
    assert_says("w1(x) a1", "view serializable", "yes\n");
}

Test(check_classes, blind_writes_can_make_a_cycle_view_serializable)
{
    const char *title = "view serializable";
    assert_says("r1(A) w2(A) r3(A) w1(A) w3(A)", title, "yes: T1, T2, T3\n");
    assert_says("r1(A) w2(A) r3(A) w1(A) w3(A)", "conflict serializable", "no");
    assert_says("r3(Q) w4(Q) w3(Q) w6(Q)", title, "yes: T3, T4, T6\n");
    assert_says("r3(Q) w4(Q) w3(Q) w6(Q)", "conflict serializable", "no");
    assert_says("r1(X) r1(Y) r2(X) r2(Y) w2(Y) w1(X)", title, "no: without a blind write");
    assert_says("r1(x) w2(x) w1(x)", title, "no: no serial order gives the same reads");
    assert_says("w1(x) r2(x) w1(x)", title,
                "no: r2(x) at step 2 reads a value that its writer replaces by w1(x) at step 3");
    assert_says("w1(x) w2(x) r1(x)", title,
                "no: r1(x) at step 3 reads from T2, although it follows its own w1(x) at step 1");
}

static void assert_view_among(const char *core, int txn_count, const char *answer)
{
    struct buffer text = {0};
    buffer_printf(&text, "%s", core);
    for (int number = 4; number <= txn_count; number++) {
        buffer_printf(&text, " r%d(other)", number);
    }
    assert_says(buffer_string(&text), "view serializable", answer);
    buffer_free(&text);
}

Test(check_classes, view_search_is_exact_to_its_limit_and_says_so_beyond)
{
    assert_view_among("r1(x) w2(x) w1(x) w3(x)", VIEW_LIMIT_TXNS, "yes: T1, T2, T3, T4");
    assert_view_among("r1(x) w2(x) w1(x) c3", VIEW_LIMIT_TXNS, "no: no serial order");
    assert_view_among("r1(x) w2(x) w1(x) w3(x)", VIEW_LIMIT_TXNS + 1,
                      "undecided: 21 transactions are past the exact search's limit of 20\n");
    assert_view_among("r1(x) w2(x) w1(x) a3", VIEW_LIMIT_TXNS + 1, "no: no serial order");
    assert_view_among("r1(x) w2(x) w3(x)", 100, "yes: T1, T2, T3, T4");
    assert_view_among("r1(x) r2(x) w1(x) w2(x) c3", 100, "no: without a blind write");
}

Test(check_classes, recovery_classes_nest)
{
    assert_says("r1(A) w1(A) r2(A) c2 a1", "recoverable",
                "no: r2(A) at step 3 reads from T1, which has not committed when T2 does\n");
    assert_says("r1(A) w1(A) r2(A) c1 c2", "recoverable", "yes");
    assert_says("r1(A) w1(A) r2(A) c1 c2", "cascadeless",
                "no: r2(A) at step 3 reads from T1, which has not committed\n");
    assert_says("r1(A) w1(A) w2(A) c1 r2(A) c2", "cascadeless", "yes");
    assert_says("r1(A) w1(A) w2(A) c1 r2(A) c2", "strict",
                "no: w2(A) at step 3 follows w1(A) while T1 is active\n");
    assert_says("r1(A) r2(A) w1(A) c1 w2(A) r2(A) c2", "strict", "yes");
    assert_says("r1(A) r2(A) w1(A) c1 w2(A) r2(A) c2", "conflict serializable", "no");
}

Test(check_classes, abort_uncovers_the_write_beneath_it)
{
    assert_says("w1(x) w2(x) a2 r3(x) c3 c1", "recoverable", "no: r3(x) at step 4 reads from T1");
    assert_says("w1(x) c1 w2(x) a2 r3(x) c3", "strict", "yes");
}

Test(check_classes, locking_refusals_name_the_lock_that_cannot_be_had)
{
    const char *title = "two-phase locking";
    assert_says("w1(x) r2(x) w1(y) c1 c2", title, "yes");
    assert_says("r1(x) r2(x) w1(x)", title, "yes");
    assert_says("w1(x) r2(x) r1(x)", title,
                "no: r2(x) at step 2 needs a lock that T1 must hold until r1(x) at step 3\n");
    assert_says("r1(x) w2(x) r3(y) w1(y)", title,
                "no: T1 must release a lock before w2(x) at step 2, but cannot take its last one "
                "until after r3(y) at step 3\n");
    assert_says("r1(x) r2(y) w2(x) w1(y)", title,
                "no: locks would have to pass around the cycle T1 -> T2 -> T1:");
    assert_says("w1(x) r2(x) c1 c2", "strict 2PL",
                "no: r2(x) at step 2 needs a lock that T1 must hold until c1 at step 3\n");
    assert_says("r1(x) w2(x) c2", "strict 2PL", "yes");
    assert_says("r1(x) w2(x) c2", "rigorous 2PL",
                "no: w2(x) at step 2 needs a lock that T1 must hold until it ends\n");
}

Test(check_classes, late_lock_point_holds_back_every_transaction_after_it)
{
    assert_says("r1(a) r2(b) w2(a) w3(b) r4(c) w1(c)", "two-phase locking", "no");
    assert_says("r1(a) r2(b) w3(b) r4(c) w1(c) w2(a)", "two-phase locking",
                "no: T2 must release a lock before w3(b) at step 3, but cannot take its last one "
                "until after r4(c) at step 4\n");
}

Test(check_classes, first_transaction_to_act_has_the_oldest_timestamp)
{
    const char *title = "timestamp ordering";
    assert_says("r1(Y) r2(Y) w2(Y) r1(X) r2(X) w2(X)", title, "yes");
    assert_says("r1(X) r2(Y) w2(Y) r1(Y)", title,
                "no: T1 is rolled back: r1(Y) at step 4 comes after w2(Y), and T2 is younger\n");
    assert_says("w2(x) r1(x)", title, "yes");
    assert_says("b1 w2(x) r1(x)", title, "no");
}

Test(check_classes, drawing_has_one_edge_for_each_pair_in_conflict_and_a_red_cycle)
{
    assert_has("w1(x) w1(y) r2(x) r2(y) r2(x) w3(x) r1(x) w4(x) a4", classes_print_dot,
               "    T1;\n    T2;\n    T3;\n"
               "    T1 -> T2 [label=\"x, y\"];\n"
               "    T1 -> T3 [label=\"x\", color=red, penwidth=2];\n"
               "    T2 -> T3 [label=\"x\"];\n"
               "    T3 -> T1 [label=\"x\", color=red, penwidth=2];\n}\n");
}

Test(check_classes, item_stays_text_in_a_drawing)
{
    assert_has("w1(\"\\N&lt) w2(\"\\N&lt)", classes_print_dot,
               "[label=\"\\\\\\\"\\\\\\\\N&amp;lt\"];");
}

/* Every pair of its transactions conflicts: twenty billion edges, if all were drawn. */
Test(check_classes, schedule_of_200000_transactions_on_one_item_is_decided)
{
    struct buffer text = {0};
    for (int number = 1; number <= 200000; number++) {
        buffer_printf(&text, "%c%d(x) ", number <= 100000 ? 'r' : 'w', number);
    }
    buffer_printf(&text, "r1(x)");
    assert_says(
        buffer_string(&text), "conflict serializable",
        "no: cycle T1 -> T200000 -> T1: r1(x) before w200000(x), w200000(x) before r1(x)\n");
    buffer_free(&text);
}

Test(check_classes, shortcut_in_a_large_graph_never_leads_back_in_time)
{
    struct buffer text = {0};
    buffer_printf(&text, "r2(x) w3(x) w1(x) w2(x)");
    for (int i = 0; i < COMPLETE_GRAPH_LIMIT_ACTIONS; i++) {
        buffer_printf(&text, " r4(y)");
    }
    assert_says(buffer_string(&text), "conflict serializable",
                "no: cycle T1 -> T2 -> T1: w1(x) before w2(x), r2(x) before w1(x)\n");
    buffer_free(&text);
}

Test(check_classes, long_cycle_is_cut_short_in_the_reason)
{
    struct buffer text = {0};
    for (int number = 0; number < 100; number++) {
        buffer_printf(&text, "w%d(x%d) r%d(x%d) ", number, number, (number + 1) % 100, number);
    }
    assert_has(buffer_string(&text), classes_print, " -> T11 -> (88 more) -> T0: w0(x0) before ");
    buffer_free(&text);
}
