/* Cluster files that are refused, with the place and the words of each refusal. */
#include "common/config/cluster.h"
#include "tests/unit/common/expect.h"

TestSuite(config_refusal, .timeout = 120);

/* Four lines. */
#define NODES "[coordinator c1]\naddress = 127.0.0.1:7400\n[participant west]\naddress = h:7401\n"

static void expect_refusal(const char *text, const char *start_of_message)
{
    struct error error;
    cr_assert_null(cluster_parse(bytes_of(text), "c.ini", &error), "accepted:\n%s", text);
    cr_expect(strncmp(error.text, start_of_message, strlen(start_of_message)) == 0,
              "got\n%s\nexpected\n%s", error.text, start_of_message);
}

Test(config_refusal, a_slip_gets_a_suggestion)
{
    expect_refusal(NODES "[participant p1]\n  adress = h:1",
                   "c.ini:6:3: unknown key \"adress\" in [participant p1]; did you mean "
                   "\"address\"?");
    expect_refusal("[cluster]\nlock timeout = 1",
                   "c.ini:2:1: unknown key \"lock timeout\" in [cluster]; did you mean "
                   "\"lock_timeout_ms\"?");
    expect_refusal("[particpant p1]",
                   "c.ini:1:2: unknown section \"particpant\"; did you mean \"participant\"?");
    expect_refusal("[participant.p1]",
                   "c.ini:1:2: unknown section \"participant.p1\"; did you mean \"participant\"?");
    expect_refusal("[cluster]\nfaults = offf",
                   "c.ini:2:10: unknown value \"offf\" for faults; did you mean \"off\"?");
    expect_refusal("[cluster]\ndeadlock = wound_wait",
                   "c.ini:2:12: unknown value \"wound_wait\" for deadlock; did you mean "
                   "\"wound-wait\"?");
    expect_refusal(NODES "[table t]\non = west, West",
                   "c.ini:6:12: there is no [participant West]; did you mean \"west\"?");
}

Test(config_refusal, a_stranger_gets_the_choices)
{
    expect_refusal("[node n]", "c.ini:1:2: unknown section \"node\"; use cluster, coordinator, "
                               "participant, table, client or operator");
    expect_refusal("[]", "c.ini:1:2: unknown section \"\"; use cluster,");
    expect_refusal("[participant p]\nport = 1",
                   "c.ini:2:1: unknown key \"port\" in [participant p]; use address");
    expect_refusal("[cluster]\nupdates = lazy",
                   "c.ini:2:11: unknown value \"lazy\" for updates; use immediate");
    expect_refusal(NODES "[table t]\non = c1", "c.ini:6:6: there is no [participant c1]; use west");
}

Test(config_refusal, a_key_in_the_wrong_place_is_told_its_section)
{
    expect_refusal(NODES "Faults = on", "c.ini:5:1: \"faults\" does not belong in [participant "
                                        "west]; move it to a [cluster] section");
    expect_refusal("\nname = x\n" NODES, "c.ini:2:1: \"name\" is outside any section; put a");
}

Test(config_refusal, a_repeat_names_both_lines)
{
    expect_refusal(NODES "ADDRESS = h:7401", "c.ini:5:1: \"address\" is already set on line 4;");
    expect_refusal("[cluster]\n[Cluster]", "c.ini:2:2: this section repeats the one on line 1;");
    expect_refusal(NODES "[table t]\n[table s]\n[table t]",
                   "c.ini:7:2: this section repeats the one on line 5;");
    expect_refusal(NODES "[table *]\non = west\n[table *]",
                   "c.ini:7:2: this section repeats the one on line 5;");
    expect_refusal(NODES "[participant west]", "c.ini:5:14: the node on line 3 is already named");
    expect_refusal(NODES "[participant c1]", "c.ini:5:14: the node on line 1 is already named c1");
    expect_refusal(NODES "[coordinator west]", "c.ini:5:14: the node on line 3 is already named");
    expect_refusal(NODES "[table t]\non = west west", "c.ini:6:11: west is listed twice;");
}

Test(config_refusal, two_nodes_cannot_share_an_address)
{
    expect_refusal(NODES "[participant p]\naddress = H:7401",
                   "c.ini:6:11: west already has this address, on line 4; give p another port");
    expect_refusal(NODES "[participant p]\naddress = localhost:7400",
                   "c.ini:6:11: c1 already has this address, on line 2;");
}

Test(config_refusal, what_is_missing_is_named)
{
    expect_refusal("", "c.ini:1:1: there is no coordinator; add a [coordinator NAME] section");
    expect_refusal("[participant p]\naddress = h:1\n", "c.ini:3:1: there is no coordinator;");
    expect_refusal("[coordinator c]\naddress = h:1\n", "c.ini:3:1: there is no participant;");
    expect_refusal("[participant p]\n" NODES, "c.ini:1:2: [participant p] has no address; add "
                                              "\"address = HOST:PORT\" to it");
    expect_refusal("[coordinator c]", "c.ini:1:2: [coordinator c] has no address;");
    expect_refusal("[coordinator]",
                   "c.ini:1:2: this section has no name; write [coordinator NAME]");
    expect_refusal("[table ]", "c.ini:1:2: this section has no name; write [table NAME]");
    expect_refusal("[cluster]\nname = # none", "c.ini:2:1: \"name\" has no value;");
    expect_refusal(NODES "[table t]\non = ,", "c.ini:6:6: the list is empty;");
}

Test(config_refusal, a_duration_is_plain_digits_within_its_range)
{
    const char *const values[] = {
        "0", "-1", "604800001", "99999999999999999999", "5s", "5,000", "5 000", "1.5", "0x10"};
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        struct buffer text = {0};
        struct buffer message = {0};
        buffer_printf(&text, "[cluster]\nlock_timeout_ms = %s", values[i]);
        buffer_printf(&message,
                      "c.ini:2:19: lock_timeout_ms cannot be \"%s\"; write a whole number from 1 "
                      "to 604800000,",
                      values[i]);
        expect_refusal(buffer_string(&text), buffer_string(&message));
        buffer_free(&text);
        buffer_free(&message);
    }
    expect_refusal("[cluster]\nprepare_timeout_ms = 9", "c.ini:2:22: prepare_timeout_ms cannot be");
}

#define SIXTY_FIVE "12345678901234567890123456789012345678901234567890123456789012345"

Test(config_refusal, a_bad_name_or_address_is_refused_where_it_stands)
{
    expect_refusal("[participant p.1]", "c.ini:1:14: the name \"p.1\" may hold only A-Z,");
    expect_refusal("[participant p 1]", "c.ini:1:14: the name \"p 1\" may hold only");
    expect_refusal("[participant " SIXTY_FIVE "]", "c.ini:1:14: the name is 65 bytes long;");
    expect_refusal("[cluster]\nname = " SIXTY_FIVE, "c.ini:2:8: the name is 65 bytes long;");
    expect_refusal("[cluster shop]", "c.ini:1:10: [cluster] takes no name here; write \"name = s");
    expect_refusal(NODES "[table a/b]", "c.ini:5:8: the table name \"a/b\" may hold only");
    expect_refusal(NODES "[table " SIXTY_FIVE "]", "c.ini:5:8: the table name is 65 bytes long;");
    expect_refusal("[table west]\n" NODES, "c.ini:1:8: table west always lives on the participant");
    expect_refusal("[coordinator c]\naddress = h", "c.ini:2:11: \"h\" is not an address; write");
    expect_refusal("[coordinator c]\naddress = 'h:1'", "c.ini:2:11: a value takes no quotes;");
}

Test(config_refusal, a_second_coordinator_needs_etcd)
{
    expect_refusal(NODES "[coordinator c2]\naddress = h:1",
                   "c.ini:5:2: several coordinators need etcd to choose a leader;");
}

Test(config_refusal, a_line_that_is_not_ini_is_refused)
{
    expect_refusal("[cluster]\n faults # on\nname = x", "c.ini:2:2: cannot read \"faults\"; write");
    expect_refusal("[cluster]\n= on", "c.ini:2:1: cannot read \"= on\";");
    expect_refusal("[coordinator c]\naddress h:1", "c.ini:2:1: cannot read \"address h:1\";");
    expect_refusal(NODES "[table t]\non = west\n     east", "c.ini:7:6: cannot read \"east\";");
    expect_refusal("[cluster\nname = x]", "c.ini:1:1: this section header is not closed;");
    expect_refusal("[cluster] name = x", "c.ini:1:11: \"name = x\" follows a section header;");
}

Test(config_refusal, what_an_editor_hides_is_named)
{
    expect_refusal(NODES "[table счета\u00a0]",
                   "c.ini:5:13: there is an invisible character (U+00A0) here;");
    expect_refusal(NODES "\ufeff[table t]", "c.ini:5:1: there is an invisible character (U+FEFF)");
    expect_refusal(NODES "\x1a", "c.ini:5:1: there is an invisible character (U+001A)");
    expect_refusal(NODES "# caf\xe9", "c.ini:5:6: byte 0xe9 is not UTF-8;");
}

Test(config_refusal, a_long_line_is_refused_rather_than_split)
{
    struct buffer text = {0};
    buffer_printf(&text, NODES "[cluster]\n#%*s", LIMIT_CLUSTER_LINE_BYTES, "faults = on");
    expect_refusal(buffer_string(&text), "c.ini:6:1: this line is 8193 bytes long; shorten it to");
    buffer_free(&text);
}

Test(config_refusal, a_sixty_fifth_participant_is_refused_and_a_long_hint_is_cut)
{
    struct buffer text = {0};
    struct error error;
    buffer_printf(&text, NODES "[table t]\non = nobody\n");
    for (int i = 2; i <= LIMIT_PARTICIPANTS; i++) {
        buffer_printf(&text, "[participant warehouse-%d]\naddress = h:%d\n", i, i);
    }
    cr_assert_null(cluster_parse(buffer_bytes(&text), "c.ini", &error));
    expect_mention(error.text, "there is no [participant nobody]; use west, warehouse-2, ");
    expect_text(error.text + strlen(error.text) - 5, ", ...");
    buffer_printf(&text, "[participant last]\naddress = h:1\n");
    expect_refusal(buffer_string(&text), "c.ini:133:2: a cluster has at most 64 participants;");
    buffer_free(&text);
}

Test(config_refusal, a_database_is_on_no_list_and_its_password_in_no_message)
{
    expect_refusal(NODES "postgres = dbname=shop\n[table t]\non = west",
                   "c.ini:7:6: west is a PostgreSQL database, which holds no tables");
    expect_refusal(NODES "postgres_connections = 0", "c.ini:5:24: postgres_connections cannot be");
    expect_refusal(NODES "postgres postgresql://me:secret@db",
                   "c.ini:5:1: cannot read \"postgres postgresql://\"; write");
}
