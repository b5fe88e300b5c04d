#include "storage/record.h"

#include "common/base/memory.h"

#include <inttypes.h>

static const struct field fields[] = {
    [0] = SCHEMA_FIELD(struct record, type, FIELD_UNSIGNED),
    [1] = SCHEMA_FIELD(struct record, txid.epoch, FIELD_UNSIGNED),
    [2] = SCHEMA_FIELD(struct record, txid.sequence, FIELD_UNSIGNED),
    [3] = SCHEMA_FIELD(struct record, commit_ts, FIELD_UNSIGNED),
    [4] = SCHEMA_FIELD(struct record, item, FIELD_BYTES),
    [5] = SCHEMA_FIELD(struct record, value, FIELD_BYTES),
    [6] = SCHEMA_FIELD(struct record, old_value, FIELD_BYTES),
    [7] = SCHEMA_FIELD(struct record, priority, FIELD_UNSIGNED),
    [8] = SCHEMA_FIELD(struct record, participants, FIELD_TEXT),
    [9] = SCHEMA_FIELD(struct record, locks, FIELD_ENCODED),
    [10] = SCHEMA_FIELD(struct record, id, FIELD_BYTES),
    [11] = SCHEMA_FIELD(struct record, time_ms, FIELD_UNSIGNED),
    [12] = SCHEMA_FIELD(struct record, outcome, FIELD_UNSIGNED),
    [13] = SCHEMA_FIELD(struct record, conflict, FIELD_BOOL),
    [14] = SCHEMA_FIELD(struct record, version, FIELD_UNSIGNED),
    [15] = SCHEMA_FIELD(struct record, name, FIELD_TEXT),
    [16] = SCHEMA_FIELD(struct record, identity, FIELD_UNSIGNED),
    [17] = SCHEMA_FIELD(struct record, epoch, FIELD_UNSIGNED),
    [18] = SCHEMA_FIELD(struct record, run, FIELD_UNSIGNED),
    [19] = SCHEMA_FIELD(struct record, position, FIELD_UNSIGNED),
    [20] = SCHEMA_FIELD(struct record, keep_from, FIELD_UNSIGNED),
    [21] = SCHEMA_FIELD(struct record, layout, FIELD_UNSIGNED),
    [22] = SCHEMA_FIELD(struct record, written, FIELD_BOOL),
    [23] = SCHEMA_FIELD(struct record, marks, FIELD_ENCODED),
};

static const struct schema schema = {fields, COUNT_OF(fields)};

static const char *const type_names[] = {
    [RECORD_START] = "START",         [RECORD_STOP] = "STOP",
    [RECORD_PEER] = "PEER",           [RECORD_CHECKPOINT] = "CHECKPOINT",
    [RECORD_COMMIT] = "COMMIT",       [RECORD_END] = "END",
    [RECORD_UPDATE] = "UPDATE",       [RECORD_COMPENSATION] = "COMPENSATION",
    [RECORD_PREPARE] = "PREPARE",     [RECORD_ABORT] = "ABORT",
    [RECORD_HEURISTIC] = "HEURISTIC", [RECORD_FORGET] = "FORGET",
    [RECORD_DEFERRED] = "DEFERRED",   [RECORD_ACTIVE] = "ACTIVE",
    [RECORD_UNSETTLED] = "UNSETTLED", [RECORD_CLOCK] = "CLOCK",
    [RECORD_POSTGRES] = "POSTGRES",
};

void record_encode(const struct record *record, struct buffer *out)
{
    schema_encode(&schema, record, out);
}

bool record_decode(struct bytes *in, struct record *record, struct error *error)
{
    *record = (struct record){0};
    if (!schema_decode(&schema, in, record, error)) {
        return false;
    }
    if (record->version > STORAGE_FORMAT_VERSION) {
        return error_set(error,
                         "storage format version %" PRIu64 " is newer than this release's %d; "
                         "run a newer vow",
                         record->version, STORAGE_FORMAT_VERSION);
    }
    if (record_type_name(record->type) == NULL) {
        return error_set(error,
                         "record type %" PRIu64 " is unknown to this release; "
                         "run a newer vow",
                         record->type);
    }
    return true;
}

const char *record_type_name(uint64_t type)
{
    return type < COUNT_OF(type_names) ? type_names[type] : NULL;
}
