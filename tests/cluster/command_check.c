#include "common/base/bytes.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>

TestSuite(command_check, .timeout = 120);

#define LOST_WRITE                                                                                 \
    "{\"id\":\"pay\",\"start\":1,\"end\":2,\"outcome\":\"committed\","                             \
    "\"ops\":[[\"append\",\"t/k\",1]]}\n"                                                          \
    "{\"start\":3,\"end\":4,\"outcome\":\"committed\",\"ops\":[[\"read\",\"t/k\",[]]]}\n"

/* Runs shell commands in a directory of their own. `wanted` is stdout and stderr together. */
static void assert_runs(const char *commands, int status, const char *wanted)
{
    struct buffer script = {0};
    struct buffer output = {0};
    cr_assert_not_null(getenv("VOW_BIN"), "VOW_BIN must name the directory of the programs");
    buffer_printf(&script,
                  "PATH=$VOW_BIN:$PATH; exec 2>&1 </dev/null; scratch=$(mktemp -d) || exit 99; "
                  "trap 'rm -r \"$scratch\"' EXIT; cd \"$scratch\" || exit 99; %s",
                  commands);
    FILE *shell = popen(buffer_string(&script), "r");
    cr_assert_not_null(shell);
    char block[4096];
    for (size_t size = 0; (size = fread(block, 1, sizeof block, shell)) > 0;) {
        buffer_append(&output, block, size);
    }
    int ending = pclose(shell);
    cr_expect(WIFEXITED(ending) && WEXITSTATUS(ending) == status, "%s: ended %d", commands, ending);
    cr_expect_str_eq(buffer_string(&output), wanted, "%s\nprinted:\n%s", commands,
                     buffer_string(&output));
    buffer_free(&script);
    buffer_free(&output);
}

Test(command_check, schedule_reads_the_same_from_an_argument_a_file_and_a_pipe)
{
    const char *wanted = "conflict serializable  yes: T2, T1\n"
                         "view serializable      yes: T2, T1\n"
                         "recoverable            yes\n"
                         "cascadeless            yes\n"
                         "strict                 yes\n"
                         "two-phase locking      yes\n"
                         "strict 2PL             yes\n"
                         "rigorous 2PL           yes\n"
                         "timestamp ordering     yes\n";
    assert_runs("vow check 'w2(x) c2 r1(x)'", 0, wanted);
    assert_runs("echo 'w2(x) c2 r1(x)' | vow check", 0, wanted);
    assert_runs("echo 'w2(x) c2 r1(x)' | vow check -", 0, wanted);
    assert_runs("echo 'w2(x) c2 r1(x)' | vow check -f -", 0, wanted);
    assert_runs("printf 'W2[x]\\r\\nC2\\r\\nR1[x]' | iconv -t UTF-16 >s; vow check -f s", 0,
                wanted);
}

Test(command_check, json_gives_the_order_and_the_reason_for_each_no)
{
    assert_runs("vow check --json 'r1(x) w2(y) c2 r1(y)'", 0,
                "{\"conflict_serializable\":true,\"view_serializable\":true,\"recoverable\":true,"
                "\"cascadeless\":true,\"strict\":true,\"two_phase_locking\":true,"
                "\"strict_two_phase_locking\":true,\"rigorous_two_phase_locking\":true,"
                "\"timestamp_ordering\":false,\"order\":[2,1],\"view_order\":[2,1],\"cycle\":null,"
                "\"conflicts\":null,\"reasons\":{\"timestamp_ordering\":\"T1 is rolled back: r1(y) "
                "at step 4 comes after w2(y), and T2 is younger\"}}\n");
}

Test(command_check, cycle_exits_1_even_when_view_serializable)
{
    assert_runs("vow check --json 'r3(Q) w4(Q) w3(Q) w6(Q)' >out; status=$?; "
                "grep -o '\"order\".*,\"reasons\"' out; exit $status",
                1,
                "\"order\":null,\"view_order\":[3,4,6],\"cycle\":[3,4],\"conflicts\":["
                "{\"from\":3,\"to\":4,\"item\":\"Q\",\"actions\":[\"r3(Q)\",\"w4(Q)\"],"
                "\"steps\":[1,2]},"
                "{\"from\":4,\"to\":3,\"item\":\"Q\",\"actions\":[\"w4(Q)\",\"w3(Q)\"],"
                "\"steps\":[2,3]}],\"reasons\"\n");
}

Test(command_check, view_serializability_past_the_limit_is_null)
{
    assert_runs("{ echo 'r1(x) w2(x)'; seq -f 'w%g(x)' 21; } | vow check --json | cut -d, -f1,2", 0,
                "{\"conflict_serializable\":false,\"view_serializable\":null\n");
}

Test(command_check, dot_prints_only_the_graph_and_keeps_the_exit_status)
{
    assert_runs(
        "vow check --dot 'r1(x) w2(x) w1(x)'", 1,
        "digraph precedence {\n    rankdir=LR;\n    node [shape=circle];\n    T1;\n    T2;\n"
        "    T1 -> T2 [label=\"x\", color=red, penwidth=2];\n"
        "    T2 -> T1 [label=\"x\", color=red, penwidth=2];\n}\n");
}

Test(command_check, history_with_an_anomaly_exits_1_with_a_witness)
{
    assert_runs("printf '" LOST_WRITE "' >h; vow check --history h", 1,
                "strictly serializable: no\n"
                "transactions: 2 committed, 0 aborted, 0 unknown (0 seen to commit)\n"
                "reads checked: 1\n\nlost-write: 1\n"
                "  T1 (pay) appended 1 to \"t/k\" and committed by time 2, but starting at 3, T2 "
                "read \"t/k\" as []\n");
    assert_runs("printf '" LOST_WRITE "' | vow check --json --history -", 1,
                "{\"strictly_serializable\":false,\"committed\":2,\"aborted\":0,\"unknown\":0,"
                "\"unknown_observed\":0,\"reads\":1,\"anomalies\":[{\"kind\":\"lost-write\","
                "\"count\":1,\"witnesses\":[\"T1 (pay) appended 1 to \\\"t/k\\\" and committed by "
                "time 2, but starting at 3, T2 read \\\"t/k\\\" as []\"]}]}\n");
}

Test(command_check, correct_history_exits_0)
{
    assert_runs("printf '" LOST_WRITE "' | sed 's/\\[]/[1]/' | vow check --json --history -", 0,
                "{\"strictly_serializable\":true,\"committed\":2,\"aborted\":0,\"unknown\":0,"
                "\"unknown_observed\":0,\"reads\":1,\"anomalies\":[]}\n");
}

Test(command_check, bad_input_exits_2_and_names_the_place)
{
    assert_runs("vow check 'r1(x'", 2, "vow: <argument>:1:5: expected \")\", but the line ends\n");
    assert_runs("printf 'c1\\n r1[]' >s; vow check -f s --json 2>/dev/null", 2,
                "{\"ok\":false,\"reason\":\"invalid\",\"message\":\"s:2:5: expected the name of an "
                "item, found \\\"]\\\"\"}\n");
    assert_runs(
        "vow check", 2,
        "vow: <stdin>:1:1: the schedule is empty; expected actions such as r1(x) w2(x) c1\n");
    assert_runs("touch s.txt; vow check s.txt", 2,
                "vow: that is a file, not a schedule; name it after -f or --history\n");
    assert_runs("vow check --history h", 2, "vow: h: cannot open it: No such file or directory\n");
    assert_runs("vow check --history .", 2, "vow: .: cannot read it: Is a directory\n");
    assert_runs("vow check --history -", 2, "vow: <stdin>: the history holds no transaction\n");
}

Test(command_check, options_that_contradict_each_other_are_refused)
{
    assert_runs("vow check c1 --history h", 2,
                "vow: give one thing to check: 'SCHEDULE', -f FILE or --history FILE\n");
    assert_runs("vow check --dot --history h", 2,
                "vow: --dot draws a schedule, and cannot go with --history\n");
    assert_runs("vow check --dot --json c1 >/dev/null", 2,
                "vow: --dot draws a schedule, and cannot go with --json\n");
}
