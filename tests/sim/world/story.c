#include "tests/sim/world/story.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/statement.h"
#include "common/wire/unpack.h"
#include "tests/sim/world/sim.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <xxhash.h>

void story_absorb(struct sim *sim, struct bytes bytes)
{
    sim->story.fingerprint =
        XXH3_64bits_withSeed(bytes.data, bytes.size, sim->story.fingerprint + sim->time.now_us);
}

void story_close(struct story *story)
{
    buffer_free(&story->text);
    buffer_free(&story->line);
}

static void end_line(struct sim *sim)
{
    struct buffer *line = &sim->story.line;
    if (sim->options.print_trace) {
        printf("%10.3f  %s\n", (double)sim->time.now_us / US_PER_MS, buffer_string(line));
    }
    if (sim->options.keep_story) {
        buffer_printf(&sim->story.text, "%s\n", buffer_string(line));
    }
    buffer_clear(line);
}

void story_line(struct sim *sim, const char *format, ...)
{
    char text[2 * KIB];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    buffer_append_bytes(&sim->story.line, bytes_of(text));
    end_line(sim);
}

static void describe_next(struct buffer *out, struct bytes *in)
{
    size_t count = 0;
    int64_t number = 0;
    struct bytes text;
    if (unpack_array(in, &count)) {
        buffer_printf(out, "[");
        for (size_t i = 0; i < count; i++) {
            buffer_printf(out, "%s", i > 0 ? ", " : "");
            describe_next(out, in);
        }
        buffer_printf(out, "]");
    } else if (unpack_signed(in, &number)) {
        buffer_printf(out, "%" PRId64, number);
    } else if (unpack_bytes(in, &text)) {
        buffer_printf(out, "\"%s\"", escape_show(text).text);
    } else if (unpack_nil(in)) {
        buffer_printf(out, "null");
    } else if (unpack_any(in, &text)) {
        buffer_printf(out, "?");
    }
}

void story_describe_value(struct buffer *out, struct bytes encoded)
{
    describe_next(out, &encoded);
}

static void describe_bytes(struct buffer *out, const char *lead, struct bytes bytes)
{
    if (bytes.data != NULL) {
        buffer_printf(out, "%s%s", lead, escape_show(bytes).text);
    }
}

static void describe_bound(struct buffer *out, const char *word, struct bound bound)
{
    if (bound.given) {
        buffer_printf(out, "%s%" PRId64, word, bound.value);
    }
}

static void describe_statements(struct buffer *out, struct bytes statements)
{
    static const char *const verbs[] = {
        "?",    "GET", "SET",       "DEL",         "ADD",        "APPEND",       "EXPECT",
        "SCAN", "SUM", "SAVEPOINT", "ROLLBACK TO", "LOCK TABLE", "LOCK DATABASE"};
    size_t count = 0;
    struct statement statement;
    struct error error;
    unpack_array(&statements, &count);
    for (size_t i = 0; i < count && statement_decode(&statements, &statement, &error); i++) {
        buffer_printf(out, "%s%s", i > 0 ? "; " : ": ",
                      verbs[statement.operation < COUNT_OF(verbs) ? statement.operation : 0]);
        describe_bytes(out, " ", statement.table);
        describe_bytes(out, "/", statement.key);
        describe_bytes(out, " ", statement.value);
        describe_bound(out, " ",
                       (struct bound){statement.operation == OPERATION_ADD, statement.amount});
        describe_bound(out, " MIN ", statement.min);
        describe_bound(out, " MAX ", statement.max);
        describe_bytes(out, " FROM ", statement.from);
        describe_bytes(out, " TO ", statement.to);
        describe_bound(out, " LIMIT ", statement.limit);
        buffer_printf(out, "%s", statement.for_update ? " FOR UPDATE" : "");
    }
}

static void describe_txid(struct buffer *out, struct txid txid)
{
    if (txid.epoch != 0) {
        buffer_printf(out, " %" PRIu64 ".%" PRIu64, txid.epoch, txid.sequence);
    }
}

const char *story_outcome_name(uint64_t outcome)
{
    static const char *const names[] = {"?",       "running",  "committed", "aborted",
                                        "unknown", "prepared", "read-only"};
    return names[outcome < COUNT_OF(names) ? outcome : 0];
}

void story_message(struct sim *sim, const char *from, const char *to, const struct message *message)
{
    static const char *const ends[] = {"", " commit", " rollback", " prepare"};
    if (!STORY_IS_READ(sim)) {
        return;
    }
    struct buffer *out = &sim->story.line;
    buffer_printf(out, "%s > %s %s", from, to, message_type_name(message->type));
    describe_txid(out, message->txid);
    buffer_printf(out, "%s", ends[message->end % COUNT_OF(ends)]);
    if (message->outcome != 0) {
        buffer_printf(out, " %s", story_outcome_name(message->outcome));
    }
    buffer_printf(out, "%s", message->duplicate ? " duplicate" : "");
    describe_bytes(out, " id ", message->id);
    describe_bytes(out, " ", message->reason);
    describe_statements(out, message->statements);
    if (message->results.data != NULL) {
        buffer_printf(out, " ");
        story_describe_value(out, message->results);
    }
    if (message->text.size > 0) {
        buffer_printf(out, ": ");
        escape_append_sentence(out, message->text);
    }
    end_line(sim);
}

void story_record(const struct node *node, const struct record *record)
{
    struct sim *sim = node->sim;
    if (!STORY_IS_READ(sim)) {
        return;
    }
    struct buffer *out = &sim->story.line;
    buffer_printf(out, "%s logs %s", node->label, record_type_name(record->type));
    describe_txid(out, record->txid);
    describe_bytes(out, " ", record->name);
    describe_bytes(out, " id ", record->id);
    describe_bytes(out, " ", record->item);
    describe_bytes(out, " = ", record->value);
    end_line(sim);
}
