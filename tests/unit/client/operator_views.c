#include "client/command/operator/lock_view.h"
#include "client/command/operator/record_view.h"
#include "client/command/operator/sample.h"
#include "client/command/operator/sequence.h"
#include "common/wire/pack.h"
#include "storage/record.h"

#include <criterion/criterion.h>
#include <stdlib.h>

TestSuite(operator_views, .timeout = 120);

/* ' stands for ". */
static json_t *parse(const char *text)
{
    struct buffer copy = {0};
    for (const char *at = text; *at != '\0'; at++) {
        buffer_append(&copy, *at == '\'' ? "\"" : at, 1);
    }
    json_t *value = json_loads(buffer_string(&copy), 0, NULL);
    cr_assert_not_null(value, "%s", text);
    buffer_free(&copy);
    return value;
}

static void expect_equal(json_t *value, const char *expected)
{
    json_t *wanted = parse(expected);
    char *text = json_dumps(value, 0);
    cr_expect(json_equal(value, wanted), "got %s", text);
    free(text);
    json_decref(wanted);
    json_decref(value);
}

static void expect_drawing(void (*draw)(const json_t *, struct buffer *), const char *trace_text,
                           const char *expected)
{
    json_t *trace = parse(trace_text);
    struct buffer out = {0};
    draw(trace, &out);
    cr_expect_str_eq(buffer_string(&out), expected);
    buffer_free(&out);
    json_decref(trace);
}

static const char short_trace[] =
    "{'left_out':4,'events':["
    "{'from':'(client)','to':'c1','message':'RUN','statements':2,'end':'commit','at_us':0},"
    "{'from':'c1','to':'p10','message':'WORK','statements':1,'end':'prepare','at_us':5},"
    "{'node':'p10','force':'PREPARE','duration_us':310,'at_us':412},"
    "{'from':'p9','to':'c1','message':'VOTE','outcome':'aborted','reason':'a;#','at_us':12000}]}";

Test(operator_views, a_trace_has_a_lane_a_node_in_natural_order)
{
    expect_drawing(sequence_draw, short_trace,
                   "       ms  client         c1           p9    p10\n"
                   "    0.000     |--RUN------>|            |     |  2 statements, commit\n"
                   "    0.005     |            |--WORK----------->|  1 statement, prepare\n"
                   "    0.412     |            |            |     #  force PREPARE, 0.310 ms\n"
                   "   12.000     |            |<-VOTE------|     |  no, a;#\n"
                   "and 4 more events\n");
}

Test(operator_views, mermaid_gets_no_syntax_from_the_events)
{
    expect_drawing(sequence_write_mermaid, short_trace,
                   "sequenceDiagram\n"
                   "    participant n0 as client\n"
                   "    participant n1 as c1\n"
                   "    participant n2 as p9\n"
                   "    participant n3 as p10\n"
                   "    n0->>n1: RUN 2 statements, commit (at 0.000 ms)\n"
                   "    n1->>n3: WORK 1 statement, prepare (at 0.005 ms)\n"
                   "    Note over n3: force PREPARE, 0.310 ms (at 0.412 ms)\n"
                   "    n2-->>n1: VOTE no, a#59;#35; (at 12.000 ms)\n"
                   "    Note over n0: and 4 more events\n");
}

Test(operator_views, long_names_widen_lanes_and_strange_events_do_no_harm)
{
    expect_drawing(sequence_draw,
                   "{'events':[7,{},{'from':'a','to':'b','message':'MUCH-TOO-LONG'},"
                   "{'from':'warehouse-east','to':'warehouse-west','message':'\\u001b'}]}",
                   "       ms  a            b     warehouse-east warehouse-west\n"
                   "    0.000  |--MUCH-TOO->|            |              |\n"
                   "    0.000  |            |            |--\\x1b------->|\n");
}

static void expect_lock_view(bool as_graph, const char *expected)
{
    json_t *locks = parse(
        "[{'participant':'p1','level':'key','name':'t/\\\\N&lt;',"
        "'holders':[{'txid':'c.1.1','mode':'X','in_doubt':true}],"
        "'waiters':[{'txid':'c.1.3','mode':'S','waited_ms':1500,'waits_for':['c.1.1','c.1.2']}]},"
        "{'participant':'p1','level':'table','name':'t','waiters':[],"
        "'holders':[{'txid':'c.1.1','mode':'IX','in_doubt':true},{'txid':'c.1.4','mode':'SIX'}]}]");
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (as_graph) {
        lock_view_print_graph(locks, out);
    } else {
        lock_view_print_table(locks, false, out);
    }
    fclose(out);
    cr_expect_str_eq(text, expected);
    free(text);
    json_decref(locks);
}

Test(operator_views, the_lock_table_leaves_out_intentions_that_block_nobody)
{
    expect_lock_view(false, "PARTICIPANT  LOCK       MODE  TXID   STATE\n"
                            "p1           t/\\N&lt;   X     c.1.1  holds, in doubt\n"
                            "p1           t/\\N&lt;   S     c.1.3  waits 1.5s for c.1.1, c.1.2\n"
                            "p1           (table t)  SIX   c.1.4  holds\n");
}

Test(operator_views, a_key_stays_text_in_the_wait_for_graph)
{
    expect_lock_view(true,
                     "digraph waits_for {\n    rankdir=LR;\n    node [shape=box];\n"
                     "    \"c.1.1\" [label=\"\\N\\nin doubt\", style=filled, fillcolor=gold];\n"
                     "    \"c.1.3\" -> \"c.1.1\" [label=\"p1: S on t/\\\\N&amp;lt;\"];\n"
                     "    \"c.1.3\" -> \"c.1.2\" [label=\"p1: S on t/\\\\N&amp;lt;\"];\n}\n");
}

/* Frees `body`. */
static void expect_body(struct buffer *body, const char *line, const char *json)
{
    struct record_view view;
    struct error error;
    struct buffer out = {0};
    cr_assert(record_view_read(7, buffer_bytes(body), &view, &error));
    record_view_line(&view, "c1", false, &out);
    cr_expect_str_eq(buffer_string(&out), line);
    if (json != NULL) {
        expect_equal(record_view_json(&view, "c1"), json);
    }
    buffer_free(&out);
    buffer_free(body);
}

static void expect_record(struct record record, const char *line, const char *json)
{
    struct buffer body = {0};
    record_encode(&record, &body);
    expect_body(&body, line, json);
}

Test(operator_views, a_write_tells_absent_from_empty_and_cuts_a_long_value_short)
{
    struct record update = {
        .type = RECORD_UPDATE, .txid = {1, 2}, .item = bytes_of("t/\xff"), .value = bytes_of("")};
    expect_record(
        update, "         7  UPDATE       c1.1.2 \"t/\\xff\" (absent) -> \"\"\n",
        "{'position':7,'type':'UPDATE','txid':'c1.1.2','item':{'hex':'742fff'},'value':''}");
    update.type = RECORD_COMPENSATION;
    update.item = bytes_of("t/k");
    update.value = bytes_of("0123456789012345678901234567890123456789012345678");
    expect_record(update,
                  "         7  COMPENSATION c1.1.2 t/k -> "
                  "012345678901234567890123456789012345678901234567...(49 bytes)\n",
                  NULL);
    expect_record((struct record){.type = RECORD_STOP}, "         7  STOP\n",
                  "{'position':7,'type':'STOP'}");
}

Test(operator_views, numbers_are_shown_as_what_they_stand_for)
{
    expect_record(
        (struct record){.type = RECORD_PREPARE,
                        .priority = (3ULL << 44) + 9,
                        .time_ms = 86400005,
                        .run = UINT64_MAX},
        "         7  PREPARE      priority=3:9 time=1970-01-02T00:00:00.005Z "
        "run=ffffffffffffffff\n",
        "{'position':7,'type':'PREPARE','priority':52776558133257,'time_ms':86400005,'run'"
        ":'ffffffffffffffff'}");
}

Test(operator_views, a_later_release_s_record_and_field_show_under_their_numbers)
{
    struct buffer body = {0};
    pack_map(&body, 2);
    pack_unsigned(&body, 0);
    pack_unsigned(&body, 99);
    pack_unsigned(&body, 60);
    pack_text(&body, bytes_of("new"));
    struct record_view view;
    struct error error;
    cr_expect_not(record_view_read(7, bytes_at(body.data, body.size - 1), &view, &error));
    expect_body(&body, "         7  TYPE_99      field_60=new\n",
                "{'position':7,'type':'TYPE_99','field_60':'new'}");
}

static void expect_sample(const char *before_text, const char *expected)
{
    json_t *before = before_text != NULL ? parse(before_text) : NULL;
    json_t *now = parse("{'epoch':2,'uptime_ms':4000,'open':3,'committed':1100,'aborted':8,"
                        "'aborts':{'timeout':2,'deadlock':6},"
                        "'latency_us':[[10,1000],[20,98],[2015,2]]}");
    expect_equal(sample_measure(before, now), expected);
    json_decref(before);
    json_decref(now);
}

Test(operator_views, a_sample_covers_the_last_interval_only)
{
    expect_sample(NULL, "{'uptime_ms':4000,'open':3}");
    expect_sample("{'epoch':2,'uptime_ms':2000,'committed':1000,'aborted':3,"
                  "'aborts':{'timeout':2,'deadlock':1},'latency_us':[[10,1000]]}",
                  "{'uptime_ms':4000,'open':3,'restarted':false,'interval_ms':2000,"
                  "'commits_per_s':50.0,'aborts_per_s':2.5,'forces_per_s':0.0,'messages_per_s':0.0,"
                  "'p50_ms':0.02,'p99_ms':2.015,'p999_ms':2.015,'max_ms':2.015,"
                  "'aborts_per_s_by_reason':{'deadlock':2.5}}");
}

Test(operator_views, after_a_restart_a_sample_covers_the_new_run)
{
    static const char whole_run[] =
        "{'uptime_ms':4000,'open':3,'restarted':true,'interval_ms':4000,"
        "'commits_per_s':275.0,'aborts_per_s':2.0,'forces_per_s':0.0,'messages_per_s':0.0,"
        "'p50_ms':0.01,'p99_ms':0.02,'p999_ms':2.015,'max_ms':2.015,"
        "'aborts_per_s_by_reason':{'timeout':0.5,'deadlock':1.5}}";
    expect_sample("{'epoch':1,'uptime_ms':100,'committed':5000}", whole_run);
    expect_sample("{'epoch':2,'uptime_ms':9000,'committed':5000}", whole_run);
}
