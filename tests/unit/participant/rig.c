#include "tests/unit/participant/rig.h"

#include "client/lib/language/parser.h"
#include "common/base/clock.h"
#include "common/wire/pack.h"
#include "common/wire/sql.h"
#include "common/wire/unpack.h"
#include "participant/participant.h"
#include "storage/lineage.h"

#include <inttypes.h>
#include <stdio.h>

#define CLUSTER_FILE                                                                               \
    "[cluster]\nprepare_timeout_ms = 600000\ncheckpoint_interval_ms = 60000\n"                     \
    "[coordinator c1]\naddress = 127.0.0.1:1\n[participant p1]\naddress = 127.0.0.1:2\n"
#define DATABASE_LINES "postgres = dbname=shop\n[participant p2]\naddress = 127.0.0.1:3\n"

enum {
    PEER_ROUTE = 1,
    COORDINATOR_RUN = 77,
    SETTLE_US = 25000,
    READER = 1000000,
    ROUND_TRIPS_TO_RECOVER = 6,
};

static void describe_value(struct bytes *encoded, struct buffer *out)
{
    struct bytes text;
    int64_t number = 0;
    size_t count = 0;
    struct sql_result sql;
    if (sql_result_decode(encoded, &sql)) {
        describe_value(&sql.rows, out);
    } else if (unpack_nil(encoded)) {
        buffer_printf(out, "nil");
    } else if (unpack_bytes(encoded, &text)) {
        buffer_append_bytes(out, text);
    } else if (unpack_signed(encoded, &number)) {
        buffer_printf(out, "%" PRId64, number);
    } else {
        REQUIRE(unpack_array(encoded, &count), "a result of no known type");
        buffer_printf(out, "[");
        for (size_t i = 0; i < count; i++) {
            buffer_printf(out, "%s", i > 0 ? " " : "");
            describe_value(encoded, out);
        }
        buffer_printf(out, "]");
    }
}

static void describe(struct message message, struct buffer *out)
{
    static const char *const votes[] = {
        [OUTCOME_RUNNING] = "ran",         [OUTCOME_COMMITTED] = "committed",
        [OUTCOME_ABORTED] = "no",          [OUTCOME_PREPARED] = "prepared",
        [OUTCOME_READ_ONLY] = "read-only",
    };
    buffer_printf(out, "%s%" PRIu64 " %s", out->size > 0 ? "; " : "", message.txid.sequence,
                  message.type == MESSAGE_VOTE ? votes[message.outcome]
                                               : message_type_name(message.type));
    if (message.reason.size > 0) {
        buffer_printf(out, " (%.*s)", BYTES_ARGS(message.reason));
    }
    if (message.results.size > 0) {
        buffer_printf(out, " ");
        describe_value(&message.results, out);
    }
}

static void describe_answer(struct message tell, struct buffer *out)
{
    static const char *const answers[] = {[OUTCOME_UNKNOWN] = "unknown",
                                          [OUTCOME_COMMITTED] = "committed",
                                          [OUTCOME_ABORTED] = "aborted",
                                          [OUTCOME_PREPARED] = "in doubt"};
    struct txid txid;
    uint64_t answer = 0;
    size_t count = 0;
    REQUIRE(unpack_array(&tell.txids, &count) && txid_unpack(&tell.txids, &txid) &&
                unpack_array(&tell.results, &count) && unpack_unsigned(&tell.results, &answer),
            "a TELL without an answer");
    buffer_printf(out, "%s%" PRIu64 " is %s", out->size > 0 ? "; " : "", txid.sequence,
                  answers[answer]);
}

static void hear_frame(struct rig *rig, struct bytes frame)
{
    struct message message;
    struct error error;
    REQUIRE(message_decode(&frame, &message, &error), "%s", error.text);
    REQUIRE(message.type != MESSAGE_REFUSE, "%.*s", BYTES_ARGS(message.text));
    if (message.type == MESSAGE_ACCEPT) {
        channel_open(&rig->channel, ROUTE_FIRST_INBOUND, channel_name_in(&message), rig->now_us);
    } else if (message.type == MESSAGE_TELL) {
        describe_answer(message, &rig->heard);
    } else if (channel_owns(&rig->channel, &message) &&
               channel_receive(&rig->channel, rig->now_us, &message, frame.size)) {
        while (frame.size > 0) {
            REQUIRE(message_decode(&frame, &message, &error), "%s", error.text);
            describe(message, &rig->heard);
        }
    }
}

static void carry_frames(struct rig *rig)
{
    struct fake_frame *frame = NULL;
    for (; (frame = fake_host_take(&rig->host)) != NULL; free(frame)) {
        hear_frame(rig, frame->bytes);
    }
    channel_flush(&rig->channel, rig->now_us, 0);
    for (; (frame = fake_host_take(&rig->coordinator)) != NULL; free(frame)) {
        rig->core->ops->receive(rig->core, rig->now_us, frame->route, frame->bytes);
    }
}

static void turn(struct rig *rig)
{
    fake_host_turn(rig->core, rig->now_us);
    REQUIRE(!rig->core->failed, "%s", rig->core->failure.text);
    carry_frames(rig);
}

void rig_advance(struct rig *rig)
{
    rig->core->ops->advance(rig->core, rig->now_us);
    carry_frames(rig);
}

void rig_settle(struct rig *rig)
{
    turn(rig);
    rig->now_us += SETTLE_US;
    turn(rig);
}

void rig_checkpoint(struct rig *rig)
{
    rig->now_us += rig->cluster->checkpoint_interval_ms * US_PER_MS;
    turn(rig);
    fake_host_run_job(&rig->host, rig->core, rig->now_us);
    turn(rig);
}

static void encode_lineage(const struct rig *rig, struct buffer *out)
{
    struct mark starts[] = {{1, COORDINATOR_RUN, 0}, {2, COORDINATOR_RUN, 0}};
    lineage_encode(&(struct lineage){1, starts, rig->epoch, rig->epoch}, out);
}

void rig_connect(struct rig *rig)
{
    struct buffer encoded = {0};
    struct buffer layout = {0};
    encode_lineage(rig, &encoded);
    layout_format(&rig->cluster->layout, &layout);
    channel_close(&rig->channel);
    channel_send_alone(
        &rig->coordinator.host, ROUTE_FIRST_INBOUND,
        (struct session_name){.run = COORDINATOR_RUN, .session = ++rig->sessions},
        (struct message){.type = MESSAGE_CONNECT,
                         .version = PROTOCOL_VERSION,
                         .cluster = bytes_of(rig->cluster->name),
                         .name = bytes_of("c1"),
                         .to = bytes_of("p1"),
                         .text = bytes_of(concurrency_name(rig->cluster->concurrency)),
                         .lineage = buffer_bytes(&encoded),
                         .layout = buffer_bytes(&layout)});
    buffer_free(&encoded);
    buffer_free(&layout);
    carry_frames(rig);
    rig_settle(rig);
    REQUIRE(rig->channel.open, "the participant did not accept");
}

static struct core *open_participant(struct rig *rig, struct error *error)
{
    return participant_open(&(struct core_setup){.host = &rig->host.host,
                                                 .cluster = rig->cluster,
                                                 .name = "p1",
                                                 .directory = rig->directory.path,
                                                 .fs = rig->fs,
                                                 .attachment = rig->attachment,
                                                 .now_us = rig->now_us,
                                                 .seed = ++rig->starts,
                                                 .segment_bytes = RIG_SEGMENT_BYTES,
                                                 .simulated_store = true},
                            error);
}

void rig_recover(struct rig *rig)
{
    struct error error;
    rig->core = open_participant(rig, &error);
    REQUIRE(rig->core != NULL, "%s", error.text);
    for (int i = 0; rig->attachment != NULL && i < ROUND_TRIPS_TO_RECOVER; i++) {
        turn(rig);
    }
}

void rig_start(struct rig *rig)
{
    rig_recover(rig);
    rig_connect(rig);
}

const char *rig_refusal(struct rig *rig)
{
    struct error error;
    uint64_t fingerprint = memory_fs_fingerprint(rig->fs);
    cr_assert_null(open_participant(rig, &error));
    cr_expect_eq(memory_fs_fingerprint(rig->fs), fingerprint, "a refusal changed the files");
    buffer_assign(&rig->told, bytes_of(error.text));
    return buffer_string(&rig->told);
}

void rig_lose_power(struct rig *rig)
{
    if (rig->core != NULL) {
        rig->core->ops->destroy(rig->core);
        rig->core = NULL;
    }
    memory_fs_lose_power(rig->fs, MEMORY_DROP_ALL, NULL);
    channel_close(&rig->channel);
    fake_host_free(&rig->host);
    fake_host_init(&rig->host);
    buffer_clear(&rig->heard);
}

struct rig *rig_create(void)
{
    return rig_create_for_database(NULL);
}

struct rig *rig_create_for_database(struct attachment *server)
{
    struct error error;
    struct rig *rig = memory_zeroed(1, sizeof *rig);
    rig->attachment = server;
    rig->epoch = 1;
    rig->cluster = cluster_parse(
        bytes_of(server != NULL ? CLUSTER_FILE DATABASE_LINES : CLUSTER_FILE), "rig", &error);
    REQUIRE(rig->cluster != NULL, "%s", error.text);
    rig->directory = scratch_directory_create();
    rig->fs = memory_fs_open();
    rig->now_us = US_PER_S;
    fake_host_init(&rig->host);
    fake_host_init(&rig->coordinator);
    channel_init(&rig->channel, &rig->coordinator.host, US_PER_S);
    rig_start(rig);
    return rig;
}

void rig_free(struct rig *rig)
{
    rig_lose_power(rig);
    fake_host_free(&rig->coordinator);
    memory_fs_close(rig->fs);
    scratch_directory_remove(&rig->directory);
    cluster_free(rig->cluster);
    buffer_free(&rig->heard);
    buffer_free(&rig->told);
    free(rig);
}

static void encode_statements(const char *text, struct buffer *out)
{
    struct parser parser;
    struct step step;
    struct error error;
    size_t begin = pack_array_begin(out);
    parser_init(&parser, bytes_of(text), "test", 1);
    for (size_t count = 0;; count++) {
        REQUIRE(parser_next(&parser, &step, &error), "%s", error.text);
        if (step.kind == STEP_NONE) {
            pack_array_end(out, begin, count);
            break;
        }
        statement_encode(&step.statement, out);
    }
    parser_free(&parser);
}

static void send_work(struct rig *rig, uint64_t txn, uint64_t priority, const char *text,
                      enum end end)
{
    struct buffer statements = {0};
    if (text != NULL) {
        encode_statements(text, &statements);
    }
    channel_send(&rig->channel,
                 &(struct message){.type = MESSAGE_WORK,
                                   .txid = {rig->epoch, txn},
                                   .priority = priority,
                                   .statements = bytes_at(statements.data, statements.size),
                                   .end = end,
                                   .participants = bytes_of("p1"),
                                   .commit_ts = txn,
                                   .timeout_ms = rig->cluster->lock_timeout_ms});
    buffer_free(&statements);
    carry_frames(rig);
}

void rig_begin(struct rig *rig, uint64_t txn, const char *statements, enum end end)
{
    send_work(rig, txn, txn, statements, end);
}

void rig_continue(struct rig *rig, uint64_t txn, const char *statements, enum end end)
{
    send_work(rig, txn, 0, statements, end);
}

void rig_tell(struct rig *rig, uint64_t txn, enum message_type decision)
{
    channel_send(&rig->channel,
                 &(struct message){.type = decision, .txid = {rig->epoch, txn}, .commit_ts = txn});
    carry_frames(rig);
}

static void send_as_peer(struct rig *rig, uint64_t route, uint64_t txn, struct message message)
{
    struct buffer lineage = {0};
    struct buffer txids = {0};
    encode_lineage(rig, &lineage);
    pack_array(&txids, 2);
    txid_pack(&txids, (struct txid){rig->epoch, txn});
    message.name = bytes_of("p2");
    message.lineage = buffer_bytes(&lineage);
    message.txids = buffer_bytes(&txids);
    channel_send_alone(&rig->coordinator.host, route, (struct session_name){0}, message);
    buffer_free(&lineage);
    buffer_free(&txids);
    carry_frames(rig);
    carry_frames(rig);
}

void rig_ask_as_peer(struct rig *rig, uint64_t txn)
{
    send_as_peer(rig, ROUTE_FIRST_INBOUND + 1, txn, (struct message){.type = MESSAGE_ASK});
}

void rig_tell_as_peer(struct rig *rig, uint64_t txn, enum outcome outcome)
{
    struct buffer answers = {0};
    pack_array(&answers, 1);
    pack_unsigned(&answers, outcome);
    send_as_peer(rig, PEER_ROUTE, txn,
                 (struct message){.type = MESSAGE_TELL, .results = buffer_bytes(&answers)});
    buffer_free(&answers);
}

const char *rig_heard(struct rig *rig)
{
    buffer_assign(&rig->told, buffer_bytes(&rig->heard));
    buffer_clear(&rig->heard);
    return buffer_string(&rig->told);
}

const char *rig_table(struct rig *rig)
{
    static const char opening[] = "1000000 read-only [[[";
    buffer_clear(&rig->heard);
    rig_begin(rig, READER, "SCAN t", END_PREPARE);
    rig_advance(rig);
    const char *rows = buffer_string(&rig->heard);
    REQUIRE(strncmp(rows, opening, strlen(opening)) == 0, "the scan got \"%s\"", rows);
    buffer_clear(&rig->told);
    char key[16];
    char value[1024];
    int used = 0;
    for (rows += strlen(opening); sscanf(rows, " [%15s %1023[^]]]%n", key, value, &used) == 2;
         rows += used) {
        buffer_printf(&rig->told, "%s%s=%s", rig->told.size > 0 ? " " : "", key, value);
    }
    REQUIRE(strcmp(rows, "] nil]]") == 0, "the scan ends with \"%s\"", rows);
    buffer_clear(&rig->heard);
    return buffer_string(&rig->told);
}
