/* Cluster files that are accepted. Those that are not are in refusals.c. */
#include "common/config/cluster.h"
#include "common/base/random.h"
#include "tests/unit/common/expect.h"

#include <inttypes.h>
#include <unistd.h>

TestSuite(config_file, .timeout = 120);

static const char full_file[] = "[cluster]\n"
                                "name = Shop\n"
                                "faults = on\n"
                                "prepare_timeout_ms = 10\n"
                                "lock_timeout_ms = 1\n"
                                "idle_timeout_ms = 3\n"
                                "checkpoint_interval_ms = 4\n"
                                "id_retention_ms = 604800000\n"
                                "deadlock = wound-wait\n"
                                "concurrency = 2pl\n"
                                "updates = immediate\n"
                                "[coordinator c1]\n"
                                "address = 127.0.0.1:7400\n"
                                "[participant west]\n"
                                "address = [::1]:7401\n"
                                "[participant East]\n"
                                "address = east.example:7401\n"
                                "[table Orders]\n"
                                "on = west East\n"
                                "[table *]\n"
                                "on = west\n";

static const char full_meaning[] = "Shop 1 10 1 3 4 604800000\n"
                                   "c1 127.0.0.1:7400\n"
                                   "west [::1]:7401\n"
                                   "East east.example:7401\n"
                                   "participants East west\n"
                                   "table * west\n"
                                   "table Orders East west\n";

static struct cluster *parse_good(struct bytes raw)
{
    struct error error;
    struct cluster *cluster = cluster_parse(raw, "c.ini", &error);
    cr_assert_not_null(cluster, "%s", error.text);
    return cluster;
}

static void describe_node(const struct cluster_node *node, struct buffer *out)
{
    buffer_printf(out, "%s %s\n", node->name, address_show(&node->address).text);
}

/* Frees the cluster. */
static void expect_meaning(struct cluster *cluster, const char *expected)
{
    struct buffer out = {0};
    buffer_printf(&out, "%s %d %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 "\n",
                  cluster->name, cluster->faults, cluster->prepare_timeout_ms,
                  cluster->lock_timeout_ms, cluster->idle_timeout_ms,
                  cluster->checkpoint_interval_ms, cluster->id_retention_ms);
    describe_node(&cluster->coordinators[0], &out);
    for (size_t i = 0; i < cluster->layout.participant_count; i++) {
        describe_node(&cluster->participants[i], &out);
        expect_text(cluster->layout.names[i], cluster->participants[i].name);
    }
    layout_format(&cluster->layout, &out);
    expect_text(buffer_string(&out), expected);
    buffer_free(&out);
    cluster_free(cluster);
}

Test(config_file, every_key_reaches_its_member)
{
    expect_meaning(parse_good(LITERAL(full_file)), full_meaning);
}

#define TWO_NODES "[coordinator c]\naddress = h:1\n[participant p]\naddress = h:2\n"

Test(config_file, what_is_left_out_takes_its_default)
{
    const char *defaults = "vow 0 2000 5000 60000 5000 3600000\nc h:1\np h:2\n"
                           "participants p\ntable * p\n";
    expect_meaning(parse_good(LITERAL(TWO_NODES)), defaults);
    expect_meaning(parse_good(LITERAL("[cluster]\n[table t]\n[table *]\n" TWO_NODES)), defaults);
}

Test(config_file, a_switch_takes_the_usual_words)
{
    const char *const words[] = {"ON", "Off", "yes", "NO", "True", "false"};
    struct buffer text = {0};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        buffer_clear(&text);
        buffer_printf(&text, TWO_NODES "[cluster]\nfaults = %s", words[i]);
        struct cluster *cluster = parse_good(buffer_bytes(&text));
        cr_expect_eq(cluster->faults, i % 2 == 0, "%s", words[i]);
        cluster_free(cluster);
    }
    buffer_free(&text);
}

Test(config_file, case_order_comments_and_separators_change_nothing)
{
    const char untidy[] = "; tables first\n"
                          "[TABLE\tOrders]# no blank before this\n"
                          "ON=East,west,\n"
                          "[ Table  * ] ; [table x]\n"
                          "  On : west # East\n"
                          "[Participant west]\n"
                          "\tAddress\t=\t[::1]:7401\t; a\u00a0comment may hold anything\x1b\n"
                          "   [PARTICIPANT East]\n"
                          "   address: east.example:7401\n"
                          "[CLUSTER]\n"
                          "NAME = Shop\n"
                          "    Faults = ON\n"
                          "    # lock_timeout_ms = 9\n"
                          "    Prepare_Timeout_MS = 010\n"
                          "lock_timeout_ms=1\nidle_timeout_ms =3\ncheckpoint_interval_ms= 4\n"
                          "id_retention_ms = 604800000\n"
                          "Deadlock = Wound-Wait\nconcurrency = 2PL\n"
                          "[coordinator c1]\n"
                          "address = 127.0.0.1:7400";
    expect_meaning(parse_good(LITERAL(untidy)), full_meaning);
}

Test(config_file, line_ends_blank_lines_and_indentation_change_nothing)
{
    const char *const line_ends[] = {"\r\n", "\r", "\n\n\n", " \t\n", "\n    ", "\r\r\n", " #\n"};
    for (size_t i = 0; i < COUNT_OF(line_ends); i++) {
        struct buffer text = {0};
        struct bytes rest = LITERAL(full_file);
        buffer_printf(&text, "\ufeff");
        for (struct bytes line; bytes_split(&rest, '\n', &line);) {
            buffer_printf(&text, "%.*s%s", BYTES_ARGS(line), line_ends[i]);
        }
        expect_meaning(parse_good(buffer_bytes(&text)), full_meaning);
        buffer_free(&text);
    }
}

Test(config_file, a_file_saved_as_utf16_loads_the_same)
{
    char path[] = "/tmp/vow-cluster-XXXXXX";
    struct buffer raw = {0};
    struct error error;
    buffer_append(&raw, "\xff\xfe", 2);
    for (const char *at = full_file; *at != '\0'; at++) {
        buffer_append(&raw, (char[]){*at, '\0'}, 2);
    }
    int file = mkstemp(path);
    cr_assert_eq(write(file, raw.data, raw.size), (ssize_t)raw.size);
    close(file);
    buffer_free(&raw);
    struct cluster *cluster = cluster_load(path, &error);
    unlink(path);
    cr_assert_not_null(cluster, "%s", error.text);
    expect_meaning(cluster, full_meaning);

    cr_expect_null(cluster_load(path, &error));
    expect_mention(error.text, path);
    expect_mention(error.text, "No such file");
}

Test(config_file, the_most_participants_with_the_longest_names_fit_one_list)
{
    struct buffer text = {0};
    buffer_printf(&text, "[coordinator c]\naddress = h:99\n[table *]\non = %064d\n", 0);
    buffer_printf(&text, "[table %064d]\non =", 99);
    for (int i = 0; i < LIMIT_PARTICIPANTS; i++) {
        buffer_printf(&text, " %064d,", i);
    }
    for (int i = 0; i < LIMIT_PARTICIPANTS; i++) {
        buffer_printf(&text, "\n[participant %064d]\naddress = h:%d", i, i + 1);
    }
    struct cluster *cluster = parse_good(buffer_bytes(&text));
    buffer_clear(&text);
    buffer_printf(&text, "%064d", 99);
    cr_expect_eq(layout_shards(&cluster->layout, buffer_bytes(&text)), UINT64_MAX);
    cr_expect_eq(strlen(cluster->participants[63].name), 64);
    cr_expect_eq(cluster->participants[63].address.port, 64);
    cluster_free(cluster);
    buffer_free(&text);
}

Test(config_file, a_line_of_the_greatest_length_is_read_whole)
{
    struct buffer text = {0};
    buffer_printf(&text, "[cluster]\nlock_timeout_ms =%*d\n" TWO_NODES,
                  LIMIT_CLUSTER_LINE_BYTES - (int)strlen("lock_timeout_ms ="), 12345);
    struct cluster *cluster = parse_good(buffer_bytes(&text));
    cr_expect_eq(cluster->lock_timeout_ms, 12345);
    cluster_free(cluster);
    buffer_free(&text);
}

Test(config_file, tables_may_fill_the_file_to_its_limit)
{
    struct buffer text = {0};
    struct error error;
    size_t count = 0;
    buffer_printf(&text, TWO_NODES "[participant q]\naddress = h:3\n");
    for (; text.size + 32 < LIMIT_CLUSTER_FILE_BYTES; count++) {
        buffer_printf(&text, "[table %zu]\non = %c\n", 999999 - count, "pq"[count % 2]);
    }
    append_repeated(&text, "\n", LIMIT_CLUSTER_FILE_BYTES - text.size);
    struct cluster *cluster = parse_good(buffer_bytes(&text));
    cr_expect_eq(cluster->layout.table_count, count);
    cr_expect_eq(layout_shards(&cluster->layout, LITERAL("999999")), 1);
    cr_expect_eq(layout_shards(&cluster->layout, LITERAL("970000")), 2);
    cluster_free(cluster);

    buffer_printf(&text, "\n");
    cr_expect_null(cluster_parse(buffer_bytes(&text), "c.ini", &error));
    expect_text(error.text, "c.ini: it is longer than the limit of 1048576 bytes");
    buffer_free(&text);
}

static void expect_placed(const char *message)
{
    struct bytes rest = bytes_of(message);
    struct bytes piece;
    cr_assert(bytes_split(&rest, ':', &piece) && bytes_equal(piece, LITERAL("c.ini")));
    for (int i = 0; i < 2; i++) {
        int64_t number = 0;
        cr_assert(bytes_split(&rest, ':', &piece) && bytes_to_integer(piece, &number) &&
                      number >= 1 && number <= (int64_t)sizeof full_file,
                  "%s", message);
    }
    cr_assert(escape_is_utf8(rest) && strpbrk(message, "\n\r\t\x1b") == NULL, "%s", message);
}

Test(config_file, a_garbled_file_is_read_or_refused_at_a_place)
{
    static const char likely[] = "[]=:#;,* \t\n\"\x1b\xc3";
    struct random random = {4};
    int refused = 0;
    for (int round = 0; round < 5000; round++) {
        size_t size = sizeof full_file - 1 - random_below(&random, round % 4 == 0 ? 300 : 1);
        uint8_t *raw = exact_copy((const uint8_t *)full_file, size);
        for (int i = 0; i <= round % 3; i++) {
            raw[random_below(&random, size)] = likely[random_below(&random, sizeof likely)];
        }
        struct error error;
        struct cluster *cluster = cluster_parse(bytes_at(raw, size), "c.ini", &error);
        if (cluster == NULL) {
            refused++;
            expect_placed(error.text);
        }
        cluster_free(cluster);
        free(raw);
    }
    cr_expect(refused > 2500 && refused < 5000);
}
