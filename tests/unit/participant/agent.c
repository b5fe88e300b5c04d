/* The invariants of participant/postgres/state.h, against a scripted server: for the answers and
 * the timing that a real one cannot be made to give. */
#include "tests/unit/participant/rig.h"

#include "common/wire/pack.h"
#include "participant/postgres/server.h"

TestSuite(participant_agent, .timeout = 120);

enum {
    ANSWERS_MAX = 256
};

#define UPDATE "SQL p1 'UPDATE t SET a = 1'"

static struct {
    struct server server;
    struct answer answers[ANSWERS_MAX];
    size_t count;
    size_t taken;
    const char *prepare_tag;
    struct buffer greeting;
    struct buffer heard; /* what bears on a transaction, in words */
    bool in_transaction;
} script;

static void answer(struct answer next)
{
    cr_assert_lt(script.count, ANSWERS_MAX);
    script.answers[script.count++] = next;
}

static void open_connection(struct server *server, size_t connection, const char *name)
{
    (void)server;
    (void)name;
    answer((struct answer){.kind = ANSWER_OPENED, .connection = connection});
}

static void close_connection(struct server *server, size_t connection)
{
    (void)server;
    cr_assert_fail("connection %zu was closed", connection);
}

static bool starts_with(struct bytes text, const char *start)
{
    return text.size >= strlen(start) && memcmp(text.data, start, strlen(start)) == 0;
}

static void parse(struct server *server, size_t connection, uint64_t plan, struct bytes text)
{
    (void)server;
    (void)plan;
    (void)text;
    answer((struct answer){.kind = ANSWER_DONE, .connection = connection, .text = ""});
}

static void run(struct server *server, size_t connection, uint64_t plan, struct bytes text,
                struct bytes parameters)
{
    static const char *const noted[] = {"UPDATE", "PREPARE", "COMMIT PREPARED",
                                        "ROLLBACK PREPARED"};
    (void)server;
    (void)plan;
    (void)parameters;
    for (size_t i = 0; i < COUNT_OF(noted); i++) {
        buffer_printf(&script.heard, starts_with(text, noted[i]) ? "%s;" : "%.0s", noted[i]);
    }
    if (starts_with(text, "SELECT c.system_identifier")) {
        answer((struct answer){ANSWER_ROW, connection, .row = buffer_bytes(&script.greeting)});
    }
    bool prepares = starts_with(text, "PREPARE");
    script.in_transaction = starts_with(text, "BEGIN") || (script.in_transaction && !prepares);
    answer((struct answer){ANSWER_DONE, connection, .text = prepares ? script.prepare_tag : ""});
}

static void sync_batch(struct server *server, size_t connection)
{
    (void)server;
    answer((struct answer){ANSWER_SYNCED, connection, .in_transaction = script.in_transaction});
}

static bool take(struct server *server, struct answer *next)
{
    (void)server;
    if (script.taken == script.count) {
        return false;
    }
    *next = script.answers[script.taken++];
    return true;
}

static void expect_server_heard(const char *words)
{
    expect_text(buffer_string(&script.heard), words);
    buffer_clear(&script.heard);
}

/* The first transaction of a session waits for a force, so one has run. */
static struct rig *open_rig(void)
{
    static const struct server_ops ops = {
        open_connection, close_connection, parse, run, sync_batch, take};
    static const char *const greeting[] = {"7-5", "100", "0", "42"};
    script.server.ops = &ops;
    script.prepare_tag = "PREPARE TRANSACTION";
    pack_array(&script.greeting, COUNT_OF(greeting));
    for (size_t i = 0; i < COUNT_OF(greeting); i++) {
        pack_bytes(&script.greeting, bytes_of(greeting[i]));
    }
    struct rig *rig = rig_create_for_database(&script.server.attachment);
    rig_begin(rig, 1, UPDATE, END_PREPARE);
    rig_advance(rig);
    expect_server_heard("");
    rig_settle(rig);
    rig_settle(rig);
    expect_server_heard("UPDATE;PREPARE;");
    expect_text(rig_heard(rig), "1 prepared [[]]");
    return rig;
}

static void advance_without_force(struct rig *rig)
{
    for (int i = 0; i < 4; i++) {
        rig_advance(rig);
    }
}

Test(participant_agent, a_prepare_that_succeeds_with_the_tag_rollback_is_a_no_vote)
{
    struct rig *rig = open_rig();
    script.prepare_tag = "ROLLBACK";
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    advance_without_force(rig);
    expect_text(rig_heard(rig), "2 no (sql)");
    expect_server_heard("UPDATE;PREPARE;");
    rig_free(rig);
}

Test(participant_agent, a_vote_takes_one_round_trip_and_no_force)
{
    struct rig *rig = open_rig();
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    rig_advance(rig);
    expect_server_heard("UPDATE;PREPARE;");
    rig_advance(rig);
    expect_text(rig_heard(rig), "2 prepared [[]]");
    rig_free(rig);
}

Test(participant_agent, a_commit_is_durable_here_first_and_later_statements_wait_for_it)
{
    struct rig *rig = open_rig();
    rig_tell(rig, 1, MESSAGE_COMMIT);
    rig_begin(rig, 2, UPDATE, END_PREPARE);
    advance_without_force(rig);
    expect_server_heard("");

    rig->core->ops->force(rig->core);
    rig_advance(rig);
    expect_server_heard("COMMIT PREPARED;");
    expect_text(rig_heard(rig), "");
    rig_advance(rig);
    expect_server_heard("UPDATE;PREPARE;");
    expect_text(rig_heard(rig), "1 ACK");
    rig_free(rig);
}
