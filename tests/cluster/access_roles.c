/* What each kind of key may do in a running cluster. */
#include "common/base/memory.h"
#include "tests/support/test_keys.h"

#include <stdlib.h>
#include <zmq.h>

TestSuite(access_roles, .timeout = 120);

static void expect_result(vow_result *result, vow_status status, const char *reason,
                          const char *words)
{
    cr_expect_eq(vow_result_status(result), status, "%s", vow_result_message(result));
    cr_expect_str_eq(vow_result_reason(result), reason);
    TEST_EXPECT_TEXT(vow_result_message(result), words);
    vow_result_free(result);
}

static void expect_denied(const struct test_run *run, const char *words)
{
    TEST_EXPECT_EXIT(run, 4);
    TEST_EXPECT_TEXT(run->err, words);
}

Test(access_roles, an_operator_can_use_every_subcommand_through_a_crash)
{
    struct test_cluster *cluster = test_keys_start(2, "");
    const char *c1 = test_node_address(cluster, "c1");
    const char *c1_key = test_keys_public(cluster, "c1");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "top", "--json", "--count", "1"), 0);
    /* The participants' keys are learnt from the coordinator. */
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "locks", "--connect", c1, "--server-key", c1_key), 0);

    test_crash_during(cluster, "c1", "coordinator.before-decision", "a", "SET p1/a 1; SET p2/b 2");
    const struct test_run *run = TEST_VOW(cluster, "indoubt", "--json");
    cr_assert_eq(json_array_size(run->json), 2, "%s%s", run->out, run->err);
    const char *txid = json_string_value(json_object_get(json_array_get(run->json, 0), "txid"));
    expect_denied(TEST_VOW(cluster, "resolve", txid, "abort", "--key", ".vow/shop.key"),
                  "is for operators");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "resolve", txid, "abort"), 0);

    test_node_start(cluster, "c1");
    test_cluster_settle(cluster);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a; ADD p2/b 5"), NULL, "[null,5]");
    test_cluster_finish(cluster);
}

Test(access_roles, a_client_runs_transactions_and_sees_status_but_operates_nothing)
{
    struct test_cluster *cluster = test_keys_start(2, NULL);
    setenv("VOW_KEY", test_keys_file(cluster, "shop"), 1);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "exec", "--id", "x", "SET p1/a 1; SET p2/b 2"), 0);
    cr_expect_str_eq(TEST_VOW(cluster, "outcome", "x")->out, "committed\n");
    TEST_EXPECT_TEXT(TEST_VOW_INPUT(cluster, bytes_of("GET p2/b"), "shell", "--json")->out,
                     "\"2\"");
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "status"), 0);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "bench", "transfer", "--accounts", "10", "--seconds", "0.1"),
                     0);

    /* With the file the command sees it for itself; without, the node says so. */
    const char *words = "is for operators, and this is the key of client shop";
    const char *p1 = test_node_address(cluster, "p1");
    const char *p1_key = test_keys_public(cluster, "p1");
    expect_denied(TEST_VOW(cluster, "fault", "p1", "crash"), words);
    expect_denied(TEST_VOW(cluster, "indoubt"), words);
    expect_denied(
        TEST_VOW(cluster, "fault", "p1", "crash", "--connect", p1, "--server-key", p1_key), words);
    expect_denied(TEST_VOW(cluster, "indoubt", "--connect", p1, "--server-key", p1_key), words);
    expect_denied(TEST_VOW(cluster, "locks", "--connect", p1, "--server-key", p1_key), words);
    test_cluster_finish(cluster);
}

Test(access_roles, a_client_moves_data_and_only_an_operator_saves_the_cluster)
{
    struct test_cluster *cluster = test_keys_create(1, NULL);
    test_script_output(cluster,
                       "mkdir archive; printf 'n,who,sum\\n1,alice,5\\n' >rows.csv; "
                       "sed -i \"/^.participant/a archive = $PWD/archive\" .vow/cluster.ini");
    test_cluster_run(cluster);
    const char *c1 = test_node_address(cluster, "c1");
    const char *c1_key = test_keys_public(cluster, "c1");
#define WITHOUT_FILE(...) TEST_VOW(cluster, __VA_ARGS__, "--connect", c1, "--server-key", c1_key)
#define AS_SHOP "--key", ".vow/shop.key"
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "import", "t", "rows.csv", "--key-from", "who",
                              "--value-from", "sum", AS_SHOP),
                     0);
    cr_expect_str_eq(WITHOUT_FILE("export", "t", AS_SHOP)->out, "key,value\nalice,5\n");

    expect_denied(TEST_VOW(cluster, "backup", "b", AS_SHOP), "`vow backup` is for operators");
    expect_denied(TEST_VOW(cluster, "copy", "p1", "copy", AS_SHOP), "`vow copy` is for operators");
    expect_denied(WITHOUT_FILE("backup", "b", AS_SHOP), "BACKUP is for operators");
    expect_denied(WITHOUT_FILE("copy", "p1", "copy", AS_SHOP), "COPY is for operators");
    test_script_output(cluster, "test ! -e b && test ! -e copy");

    TEST_EXPECT_JSON(WITHOUT_FILE("backup", "b", "--json")->json, "rows", "1");
    TEST_EXPECT_JSON(WITHOUT_FILE("copy", "p1", "copy", "--json")->json, "name", "'p1'");
    test_cluster_finish(cluster);
}

static bool is_denied(struct message answer)
{
    return answer.type == MESSAGE_ERROR && bytes_equal(answer.reason, bytes_of("denied"));
}

/* An operator is denied too, as when resolving what is not in doubt. */
static bool is_for_operators(struct message answer)
{
    static const char words[] = "is for operators";
    return is_denied(answer) &&
           memmem(answer.text.data, answer.text.size, words, strlen(words)) != NULL;
}

/* The operators' requests are those from FAULT on, up to the messages between nodes. */
static void expect_operating(void *socket, enum role claimed, bool allowed)
{
    test_keys_send(socket,
                   (struct message){MESSAGE_HELLO, .request = 1, PROTOCOL_VERSION, claimed});
    cr_assert_eq(test_keys_hear(socket).type, MESSAGE_WELCOME);
    for (uint64_t type = MESSAGE_FAULT; type < MESSAGE_CONNECT; type++) {
        if (strcmp(message_type_name(type), "?") != 0) {
            test_keys_send(socket, (struct message){type, type, .text = bytes_of("clear")});
            cr_expect_eq(is_for_operators(test_keys_hear(socket)), !allowed, "%s",
                         message_type_name(type));
        }
    }
    zmq_close(socket);
}

Test(access_roles, the_role_comes_from_the_key_and_not_from_hello)
{
    struct test_cluster *cluster = test_keys_start(1, NULL);
    void *context = zmq_ctx_new();
    for (enum role claimed = ROLE_CLIENT; claimed <= ROLE_PARTICIPANT; claimed++) {
        expect_operating(test_keys_dial(cluster, context, "shop", "p1"), claimed, false);
        expect_operating(test_keys_dial(cluster, context, "shop", "c1"), claimed, false);
        expect_operating(test_keys_dial(cluster, context, "c1", "p1"), claimed, false);
    }
    expect_operating(test_keys_dial(cluster, context, "admin", "p1"), ROLE_CLIENT, true);
    zmq_ctx_term(context);
    test_cluster_finish(cluster);
}

Test(access_roles, only_a_nodes_key_speaks_as_a_node)
{
    static const char *const holders[] = {"shop", "admin"};
    struct test_cluster *cluster = test_keys_start(1, NULL);
    void *context = zmq_ctx_new();
    for (size_t i = 0; i < 2 * COUNT_OF(holders); i++) {
        void *socket = test_keys_dial(cluster, context, holders[i / 2], "p1");
        for (uint64_t type = MESSAGE_CONNECT; message_is_between_nodes(type); type++) {
            if (i % 2 == 1) {
                test_keys_send(socket,
                               (struct message){MESSAGE_HELLO, .request = 1, PROTOCOL_VERSION});
                cr_assert_eq(test_keys_hear(socket).type, MESSAGE_WELCOME);
            }
            test_keys_send(socket, (struct message){type, .run = 1, .session = 1});
            cr_expect(is_denied(test_keys_hear(socket)), "%s", message_type_name(type));
        }
        zmq_close(socket);
    }
    test_node_await_logged(cluster, "p1", "CONNECT is for nodes, and the key of shop is not");

    void *node = test_keys_dial(cluster, context, "c1", "p1");
    test_keys_send(node, (struct message){MESSAGE_HEADER, .run = 1, .session = 1});
    cr_expect_eq(test_keys_hear(node).type, MESSAGE_RESET);
    zmq_close(node);
    zmq_ctx_term(context);
    test_commit(cluster, "SET p1/a 1");
    test_cluster_finish(cluster);
}

Test(access_roles, a_missing_wrong_or_unlisted_key_exits_4_and_names_the_cause)
{
    struct test_cluster *cluster = test_keys_start(1, NULL);
    const char *c1 = test_node_address(cluster, "c1");
    const char *wrong = test_keys_public(cluster, "p1");
    const char *stranger = test_keys_public(cluster, "stranger");
    /* Were any of these to wait for its timeout, the test would run out of patience. */
#define SET(...) TEST_VOW(cluster, "exec", "SET p1/a 1", "--timeout", "600000", __VA_ARGS__)
    expect_denied(SET("--key", ".vow/stranger.key"), "does not list this key");
    expect_denied(SET("--key", ".vow/stranger.key", "--retries", "1000"), stranger);
    expect_denied(SET("--key", "absent.key"), "absent.key: No such file");
    expect_denied(SET("--key", ".vow"), "Is a directory");
    expect_denied(SET("--connect", c1), "give --server-key KEY");
    expect_denied(SET("--connect", c1, "--server-key", wrong), "its public key is not");
    TEST_EXPECT_EXIT(SET("--connect", c1, "--server-key", "abc"), 2);
    const struct test_run *run =
        TEST_VOW(cluster, "status", "--wait", "--timeout", "600000", "--key", ".vow/stranger.key");
    TEST_EXPECT_EXIT(run, 4);
    TEST_EXPECT_TEXT(run->out, "does not list this key");
    unsetenv("VOW_KEY");
    expect_denied(SET("--json"), "name yours with --key FILE or VOW_KEY");
    expect_denied(SET("--connect", c1), "if its cluster has keys");

    test_node_await_logged(cluster, "c1", stranger);
    test_node_await_logged(cluster, "c1", "expects this node to have another key");
    run = TEST_VOW(cluster, "exec", "GET p1/a", "--json", "--key", ".vow/shop.key");
    TEST_EXPECT_JSON(run->json, "results", "[null]");
    test_cluster_finish(cluster);
}

Test(access_roles, a_client_with_a_key_never_falls_back_to_a_link_without)
{
    struct test_cluster *cluster = test_cluster_start(1, NULL);
    TEST_EXPECT_EXIT(TEST_VOW(cluster, "keygen", "client", "shop", "c1", "--dir", ".vow"), 0);
    expect_denied(SET("--key", ".vow/shop.key"), "lists no keys");
    expect_result(vow_exec(test_keys_client(cluster, "shop", "c1"), "SET p1/a 1"), VOW_UNREACHED,
                  "unreached", "it has no keys");
    /* The file has the last word, so a key for another cluster can stay in the environment. */
    setenv("VOW_KEY", test_keys_file(cluster, "shop"), 1);
    TEST_EXPECT_JSON(test_commit(cluster, "GET p1/a"), NULL, "[null]");
    test_cluster_finish(cluster);
}

Test(access_roles, the_library_takes_a_key_for_each_address_and_tells_of_mistakes)
{
    struct test_cluster *cluster = test_keys_start(1, NULL);
    const char *c1 = test_node_address(cluster, "c1");
    vow_client *client = test_cluster_client(cluster);
    cr_assert(vow_client_set_key(client, test_cluster_read(cluster, ".vow/stranger.key")));
    cr_assert(vow_client_set_server_key(client, "127.0.0.1:1", test_keys_public(cluster, "c1")));
    expect_result(vow_connect(client), VOW_UNREACHED, "denied", "no server key for that address");

    cr_assert(vow_client_set_server_key(client, NULL, test_keys_public(cluster, "p1")));
    cr_assert(vow_client_set_server_key(client, c1, test_keys_public(cluster, "c1")));
    expect_result(vow_connect(client), VOW_UNREACHED, "denied", "does not list this key");
    cr_assert(vow_client_set_key_file(client, test_keys_file(cluster, "shop")));
    expect_result(vow_exec(client, "SET p1/a 1"), VOW_COMMITTED, "", "");

    cr_expect_not(vow_client_set_key(client, NULL));
    cr_expect_not(vow_client_set_key_file(client, test_keys_file(cluster, "shop")));
    expect_result(vow_exec(client, "SET p1/a 2"), VOW_INVALID, "invalid", "not a secret key");

    client = test_cluster_client(cluster);
    cr_assert(vow_client_set_server_key(client, c1, test_keys_public(cluster, "c1")));
    expect_result(vow_connect(client), VOW_UNREACHED, "denied", "no key of its own");
    test_cluster_finish(cluster);
}
