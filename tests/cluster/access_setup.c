/* Making keys, and starting nodes with them. */
#include "tests/support/test_keys.h"

#include <stdio.h>
#include <sys/stat.h>

TestSuite(access_setup, .timeout = 120);

Test(access_setup, keygen_writes_private_files_and_never_replaces_one)
{
    struct test_cluster *place = test_cluster_create(0, NULL);
    umask(0);
    const struct test_run *run = TEST_VOW(place, "keygen", "Client", "a", "b", "--dir", ".vow");
    const char *a = test_keys_public(place, "a");
    const char *b = test_keys_public(place, "b");
    char lines[256];
    snprintf(lines, sizeof lines, "\n[client a]\npublic_key = %s\n\n[client b]\npublic_key = %s\n",
             a, b);
    cr_expect_str_eq(run->out, lines);
    cr_expect_str_neq(a, b);
    cr_expect_str_eq(test_script_output(place, "stat -c %a .vow .vow/a.key"), "700\n600\n");

    run = TEST_VOW(place, "keygen", "client", "c", "a", "--dir", ".vow");
    TEST_EXPECT_EXIT(run, 2);
    TEST_EXPECT_TEXT(run->err, "a.key exists already");
    TEST_EXPECT_EXIT(TEST_VOW(place, "keygen", "client", "../c", "--dir", ".vow"), 2);
    TEST_EXPECT_TEXT(TEST_VOW(place, "keygen", "opertor", "c")->err, "did you mean \"operator\"");
    cr_expect_str_eq(test_script_output(place, "ls . .vow"), ".:\n\n.vow:\na.key\nb.key\n");

    run = TEST_VOW(place, "keygen", "client", "a", "--dir", ".vow", "--keep", "--json");
    json_t *kept = json_array_get(json_object_get(run->json, "keys"), 0);
    cr_expect_str_eq(json_string_value(json_object_get(kept, "public_key")), a);
    test_cluster_finish(place);
}

static void expect_no_start(struct test_cluster *cluster, const char *const *flags,
                            const char *words)
{
    test_node_start_with(cluster, "p1", flags);
    cr_expect_eq(test_node_wait_exit(cluster, "p1"), 2);
    TEST_EXPECT_TEXT(test_node_log(cluster, "p1"), words);
}

Test(access_setup, a_node_starts_only_with_its_own_private_key_and_may_then_listen_widely)
{
    struct test_cluster *cluster = test_keys_create(1, "");
    expect_no_start(cluster, TEST_WORDS("--key", ".vow/c1.key"), "is not the key that");
    test_script_output(cluster, "mv .vow/p1.key elsewhere; chmod 604 elsewhere");
    expect_no_start(cluster, NULL, "cannot open the key file .vow/p1.key");
    expect_no_start(cluster, TEST_WORDS("--key", "elsewhere"), "run: chmod 600 elsewhere");

    test_script_output(cluster, "chmod 400 elsewhere");
    char everywhere[32];
    snprintf(everywhere, sizeof everywhere, "0.0.0.0%s",
             strchr(test_node_address(cluster, "p1"), ':'));
    test_node_start_with(cluster, "p1", TEST_WORDS("--key", "elsewhere", "--listen", everywhere));
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status", "--node", "p1", "--wait"), 0);
    test_node_stop(cluster, "p1");

    test_script_output(cluster, "sed -i '/^public_key/d; /^.client/,$d' .vow/cluster.ini");
    expect_no_start(cluster, TEST_WORDS("--key", "elsewhere"), "lists no keys");
    test_cluster_finish(cluster);
}

static void replace_key(struct test_cluster *cluster, const char *role, const char *name)
{
    char script[512];
    snprintf(script, sizeof script,
             "rm .vow/%s.key && new=$(vow keygen %s %s --dir .vow | tail -n 1) && "
             "sed -i \"s/public_key = %s/$new/\" .vow/cluster.ini",
             name, role, name, test_keys_public(cluster, name));
    test_script_output(cluster, script);
}

Test(access_setup, a_nodes_new_key_is_refused_until_its_peer_has_the_new_file_too)
{
    struct test_cluster *cluster = test_keys_start(1, "");
    test_commit(cluster, "ADD p1/n 1");
    replace_key(cluster, "coordinator", "c1");
    test_node_restart(cluster, "c1");
    test_node_await_logged(cluster, "c1", "p1 refuses this node's key");
    test_node_await_logged(cluster, "p1", test_keys_public(cluster, "c1"));
    test_node_restart(cluster, "p1");
    test_cluster_wait(cluster);

    replace_key(cluster, "participant", "p1");
    test_node_restart(cluster, "p1");
    test_node_await_logged(cluster, "c1", "the key exchange with p1 failed");
    test_node_restart(cluster, "c1");
    test_cluster_wait(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "ADD p1/n 1"), NULL, "[2]");
    test_cluster_finish(cluster);
}

Test(access_setup, up_and_down_run_a_local_cluster_with_keys)
{
    struct test_cluster *place = test_cluster_create(0, NULL);
    const char *out = test_script_output(
        place, "set -e; trap 'vow down' EXIT; vow up --participants 1; vow down; cd .vow\n"
               "for node in 'coordinator c1' 'participant p1'; do\n"
               "    sed -i \"/$node/a $(vow keygen $node | tail -n 1)\" cluster.ini\n"
               "done\n"
               "vow keygen client shop >>cluster.ini; cd ..; vow up\n"
               "vow exec --key .vow/shop.key 'ADD p1/n 7'");
    TEST_EXPECT_TEXT(out, "p1/n = 7");
    test_cluster_finish(place);
}
