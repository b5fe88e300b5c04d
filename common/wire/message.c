#include "common/wire/message.h"

#include "common/base/memory.h"

static const struct field fields[] = {
    [0] = SCHEMA_FIELD(struct message, type, FIELD_UNSIGNED),
    [1] = SCHEMA_FIELD(struct message, request, FIELD_UNSIGNED),
    [2] = SCHEMA_FIELD(struct message, version, FIELD_UNSIGNED),
    [3] = SCHEMA_FIELD(struct message, role, FIELD_UNSIGNED),
    [4] = SCHEMA_FIELD(struct message, cluster, FIELD_TEXT),
    [5] = SCHEMA_FIELD(struct message, name, FIELD_TEXT),
    [6] = SCHEMA_FIELD(struct message, txn, FIELD_UNSIGNED),
    [7] = SCHEMA_FIELD(struct message, id, FIELD_BYTES),
    [8] = SCHEMA_FIELD(struct message, priority, FIELD_UNSIGNED),
    [9] = SCHEMA_FIELD(struct message, statements, FIELD_ENCODED),
    [10] = SCHEMA_FIELD(struct message, end, FIELD_UNSIGNED),
    [11] = SCHEMA_FIELD(struct message, timeout_ms, FIELD_UNSIGNED),
    [12] = SCHEMA_FIELD(struct message, trace, FIELD_BOOL),
    [13] = SCHEMA_FIELD(struct message, txid.epoch, FIELD_UNSIGNED),
    [14] = SCHEMA_FIELD(struct message, txid.sequence, FIELD_UNSIGNED),
    [15] = SCHEMA_FIELD(struct message, outcome, FIELD_UNSIGNED),
    [16] = SCHEMA_FIELD(struct message, results, FIELD_ENCODED),
    [17] = SCHEMA_FIELD(struct message, duplicate, FIELD_BOOL),
    [18] = SCHEMA_FIELD(struct message, reason, FIELD_TEXT),
    [19] = SCHEMA_FIELD(struct message, retryable, FIELD_BOOL),
    [20] = SCHEMA_FIELD(struct message, text, FIELD_TEXT),
    [21] = SCHEMA_FIELD(struct message, statement, FIELD_UNSIGNED),
    [22] = SCHEMA_FIELD(struct message, to, FIELD_TEXT),
    [23] = SCHEMA_FIELD(struct message, run, FIELD_UNSIGNED),
    [24] = SCHEMA_FIELD(struct message, peer_run, FIELD_UNSIGNED),
    [25] = SCHEMA_FIELD(struct message, session, FIELD_UNSIGNED),
    [26] = SCHEMA_FIELD(struct message, lineage, FIELD_ENCODED),
    [27] = SCHEMA_FIELD(struct message, layout, FIELD_TEXT),
    [28] = SCHEMA_FIELD(struct message, frame, FIELD_UNSIGNED),
    [29] = SCHEMA_FIELD(struct message, received, FIELD_UNSIGNED),
    [30] = SCHEMA_FIELD(struct message, gap, FIELD_BOOL),
    [31] = SCHEMA_FIELD(struct message, position, FIELD_UNSIGNED),
    [32] = SCHEMA_FIELD(struct message, participants, FIELD_TEXT),
    [33] = SCHEMA_FIELD(struct message, commit_ts, FIELD_UNSIGNED),
    [34] = SCHEMA_FIELD(struct message, txids, FIELD_ENCODED),
    [35] = SCHEMA_FIELD(struct message, force_us, FIELD_UNSIGNED),
    [36] = SCHEMA_FIELD(struct message, isolation, FIELD_UNSIGNED),
    [37] = SCHEMA_FIELD(struct message, read_only, FIELD_BOOL),
    [38] = SCHEMA_FIELD(struct message, lock_wait_ms, FIELD_BOUND),
    [39] = SCHEMA_FIELD(struct message, snapshot_ts, FIELD_UNSIGNED),
    [40] = SCHEMA_FIELD(struct message, oldest_ts, FIELD_UNSIGNED),
    [41] = SCHEMA_FIELD(struct message, sqlstate, FIELD_TEXT),
    [42] = SCHEMA_FIELD(struct message, elected, FIELD_BOOL),
    [43] = SCHEMA_FIELD(struct message, calm, FIELD_BOOL),
};

static const struct schema schema = {fields, COUNT_OF(fields)};

static const char *const type_names[] = {
    [MESSAGE_HELLO] = "HELLO",     [MESSAGE_WELCOME] = "WELCOME",
    [MESSAGE_ERROR] = "ERROR",     [MESSAGE_PING] = "PING",
    [MESSAGE_OK] = "OK",           [MESSAGE_RUN] = "RUN",
    [MESSAGE_RESULT] = "RESULT",   [MESSAGE_OUTCOME] = "OUTCOME",
    [MESSAGE_REPORT] = "REPORT",   [MESSAGE_TRACE] = "TRACE",
    [MESSAGE_FAULT] = "FAULT",     [MESSAGE_KNOWN] = "KNOWN",
    [MESSAGE_RESOLVE] = "RESOLVE", [MESSAGE_ACKNOWLEDGE] = "ACKNOWLEDGE",
    [MESSAGE_CONNECT] = "CONNECT", [MESSAGE_ACCEPT] = "ACCEPT",
    [MESSAGE_REFUSE] = "REFUSE",   [MESSAGE_RESET] = "RESET",
    [MESSAGE_HEADER] = "HEADER",   [MESSAGE_WORK] = "WORK",
    [MESSAGE_COMMIT] = "COMMIT",   [MESSAGE_ABORT] = "ABORT",
    [MESSAGE_PENDING] = "PENDING", [MESSAGE_SETTLED] = "SETTLED",
    [MESSAGE_HORIZON] = "HORIZON", [MESSAGE_VOTE] = "VOTE",
    [MESSAGE_ACK] = "ACK",         [MESSAGE_INQUIRE] = "INQUIRE",
    [MESSAGE_WOUND] = "WOUND",     [MESSAGE_WAITS] = "WAITS",
    [MESSAGE_BACKUP] = "BACKUP",   [MESSAGE_COPY] = "COPY",
    [MESSAGE_ASK] = "ASK",         [MESSAGE_TELL] = "TELL",
};

void message_encode(const struct message *message, struct buffer *out)
{
    schema_encode(&schema, message, out);
}

bool message_decode(struct bytes *frame, struct message *message, struct error *error)
{
    *message = (struct message){0};
    if (!schema_decode(&schema, frame, message, error)) {
        return false;
    }
    return message->type != 0 || error_set(error, "field 0 (type) is missing");
}

const char *message_type_name(uint64_t type)
{
    return type < COUNT_OF(type_names) && type_names[type] != NULL ? type_names[type] : "?";
}
