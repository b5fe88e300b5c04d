#include "common/base/memory.h"
#include "common/base/version.h"
#include "tests/support/test_recovery.h"

TestSuite(command_usage, .timeout = 120);

Test(command_usage, every_subcommand_explains_itself)
{
    static const char *const names[] = {"up",    "down",    "status",  "exec",
                                        "shell", "outcome", "indoubt", "bench"};
    struct test_cluster *cluster = test_cluster_create(0, NULL);
    const struct test_run *overview = TEST_VOW(cluster, "--help");
    TEST_EXPECT_EXIT(overview, 0);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "--version")->out, VOW_RELEASE);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const struct test_run *help = TEST_VOW(cluster, names[i], "--help");
        TEST_EXPECT_EXIT(help, 0);
        TEST_EXPECT_TEXT(help->out, "--timeout MS");
        TEST_EXPECT_TEXT(overview->out, names[i]);
    }
    test_cluster_finish(cluster);
}

/* Both of two options with one name would be given its value. */
Test(command_usage, no_subcommand_has_two_options_of_one_name)
{
    struct test_cluster *place = test_cluster_create(0, NULL);
    test_cluster_write(
        place, "list",
        bytes_of("for name in $(vow --help | awk '/^  [a-z]/ {print $1}'); do\n"
                 "    vow $name --help | grep -oP '^  (-., )?\\K--[a-z-]+' | sed \"s/^/$name /\"\n"
                 "done | sort\n"));
    TEST_EXPECT_TEXT(test_script_output(place, "sh list | tee options"), "import --key\n");
    cr_expect_str_empty(test_script_output(place, "uniq -d options"));
    test_cluster_finish(place);
}

/* No node runs, so an attempt to send anything would end with 4. */
Test(command_usage, a_mistake_exits_2_and_is_named_in_words_and_in_json)
{
    static const struct {
        const char *words[5];
        const char *message;
    } mistakes[] = {
        {{"stauts"}, "did you mean \"status\"?"},
        {{"--config"}, "options follow the subcommand"},
        {{"status", "--wiat"}, "did you mean --wait?"},
        {{"status", "--wait=no"}, "--wait takes no value"},
        {{"status", "--timeout", "5s"}, "--timeout takes a whole number from 1"},
        {{"status", "--connect", "nowhere"}, "--connect: "},
        {{"status", "--config", "missing.ini"}, "missing.ini"},
        {{"status", "extra"}, "unexpected argument \"extra\""},
        {{"outcome"}, "an argument is missing"},
        {{"outcome", ""}, "an id is 1 to 128 bytes"},
        {{"exec"}, "give either statements or -f FILE"},
        {{"exec", "GET", "p1/a"}, "put all the statements in one argument"},
        {{"exec", "-- only a comment"}, "there are no statements"},
        {{"exec", "GET p1/a", "--id", "--json"}, "--id needs a value"},
        {{"exec", "BEGIN ID a", "--id=b"}, "name different ids"},
        {{"exec", "GET p1/a\n SET p1/b"}, "<argument>:2:10: the value is missing"},
        {{"exec", "-f", "."}, "cannot read it"},
        {{"bench", "tpcc"}, "unknown workload"},
        {{"bench", "transfer", "--seconds", "1.x"}, "--seconds takes seconds"},
        {{"bench", "transfer", "--connections", "65"}, "more than --clients"},
        {{"bench", "transfer"}, "a transfer joins two participants"},
    };
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    for (size_t i = 0; i < COUNT_OF(mistakes); i++) {
        const char *const *words = mistakes[i].words;
        const struct test_run *run =
            TEST_VOW(cluster, words[0], "--json", words[1], words[2], words[3]);
        TEST_EXPECT_EXIT(run, 2);
        TEST_EXPECT_TEXT(run->err, mistakes[i].message);
        TEST_EXPECT_JSON(run->json, "reason", "'invalid'");
        TEST_EXPECT_TEXT(json_string_value(json_object_get(run->json, "message")),
                         mistakes[i].message);
    }
    test_cluster_finish(cluster);
}

Test(command_usage, the_cluster_is_found_by_option_then_variable_then_directory)
{
    struct test_cluster *cluster = test_cluster_create(1, NULL);
    struct test_cluster *other = test_cluster_create(1, NULL);
    struct test_cluster *nowhere = test_cluster_create(0, NULL);
    const char *here = test_node_address(cluster, "c1");
    const char *there = test_node_address(other, "c1");
    TEST_EXPECT_TEXT(TEST_VOW(nowhere, "outcome", "x")->err, "start one with `vow up`");
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "outcome", "x")->err, here);
    setenv("VOW_CONFIG", test_cluster_path(other, ".vow/cluster.ini"), 1);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "outcome", "x")->err, there);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "outcome", "x", "--config", ".vow/cluster.ini")->err, here);
    TEST_EXPECT_TEXT(TEST_VOW(cluster, "outcome", "x", "--connect", here)->err, here);
    test_cluster_finish(nowhere);
    test_cluster_finish(other);
    test_cluster_finish(cluster);
}

static void expect_all_unreached(struct test_cluster *cluster)
{
    static const char *const commands[][2] = {
        {"exec", "SET p1/a 1"}, {"outcome", "x"}, {"status"},
        {"status", "--wait"},   {"indoubt"},      {"shell"},
        {"bench", "transfer"},
    };
    struct test_run *runs[COUNT_OF(commands)];
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        runs[i] =
            TEST_VOW_START(cluster, commands[i][0], "--json", "--timeout=200", commands[i][1]);
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        TEST_EXPECT_EXIT(test_run_wait(runs[i]), 4);
        TEST_EXPECT_JSON(runs[i]->json, "reason", "'unreached'");
    }
}

Test(command_usage, a_dead_cluster_exits_4)
{
    struct test_cluster *cluster = test_cluster_create(2, NULL);
    expect_all_unreached(cluster);
    test_cluster_finish(cluster);
}

Test(command_usage, a_frozen_cluster_exits_4_and_applies_nothing_when_it_thaws)
{
    static const char *const nodes[] = {"c1", "p1", "p2"};
    struct test_cluster *cluster = test_cluster_start(2, NULL);
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        test_node_freeze(cluster, nodes[i]);
    }
    expect_all_unreached(cluster);
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        test_node_thaw(cluster, nodes[i]);
    }
    test_cluster_wait(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "SCAN p1"), NULL, "[[]]");
    test_cluster_finish(cluster);
}
