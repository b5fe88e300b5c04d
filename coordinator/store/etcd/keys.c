#include "coordinator/store/etcd/keys.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    DIGITS = 16
};

struct etcd_key keys_numbered(const char *folder, uint64_t number)
{
    struct etcd_key key;
    snprintf(key.text, sizeof key.text, "%s%0*" PRIx64, folder, DIGITS, number);
    return key;
}

bool keys_number(struct bytes key, const char *folder, uint64_t *number)
{
    char digits[DIGITS + 1] = {0};
    if (key.size != strlen(folder) + DIGITS) {
        return false;
    }
    memcpy(digits, key.data + strlen(folder), DIGITS);
    *number = strtoull(digits, NULL, 16);
    return bytes_equal(key, bytes_of(keys_numbered(folder, *number).text));
}

const struct kv_row *keys_find(const struct kv_reply *reply, const char *key)
{
    for (size_t i = 0; i < reply->row_count; i++) {
        if (bytes_equal(reply->rows[i].key, bytes_of(key))) {
            return &reply->rows[i];
        }
    }
    return NULL;
}

void keys_encode_head(const struct etcd_head *head, const struct peers *peers, struct buffer *out)
{
    record_encode(&(struct record){.type = RECORD_CHECKPOINT,
                                   .version = ETCD_FORMAT_VERSION,
                                   .identity = head->identity,
                                   .position = head->position,
                                   .time_ms = head->time_ms,
                                   .outcome = head->moving},
                  out);
    const struct peer *peer = NULL;
    SLIST_FOREACH (peer, peers, link) {
        struct record record = peer_to_record(peer);
        record_encode(&record, out);
    }
}

static bool take_record(struct bytes *records, enum record_type type, struct record *record,
                        struct error *error)
{
    if (!record_decode(records, record, error)) {
        return false;
    }
    if (record->version > ETCD_FORMAT_VERSION) {
        return error_set(error,
                         "etcd format version %" PRIu64
                         " is newer than this release's %d; run a newer vow",
                         record->version, ETCD_FORMAT_VERSION);
    }
    return record->type == type ||
           error_set(error, "a %s record is out of place", record_type_name(record->type));
}

bool keys_decode_head(const struct kv_row *row, struct etcd_head *head, struct peers *peers,
                      struct error *error)
{
    *head = (struct etcd_head){0};
    if (row == NULL) {
        return true;
    }
    struct bytes records = row->value;
    struct record record;
    bool sound = take_record(&records, RECORD_CHECKPOINT, &record, error);
    *head = (struct etcd_head){.revision = row->revision,
                               .identity = record.identity,
                               .position = record.position,
                               .time_ms = record.time_ms,
                               .moving = record.outcome != 0};
    while (sound && records.size > 0) {
        sound = take_record(&records, RECORD_PEER, &record, error);
        head->has_met |= record.identity != 0;
        if (sound && peers != NULL) {
            peers_apply(peers, &record);
        }
    }
    return sound || error_wrap(error, "key " ETCD_HEAD);
}

void keys_encode_runs(const struct lineage *lineage, struct buffer *out)
{
    for (size_t i = 0; i < lineage->count; i++) {
        const struct mark *start = &lineage->starts[i];
        record_encode(&(struct record){.type = RECORD_START,
                                       .epoch = start->epoch,
                                       .run = start->run,
                                       .position = start->position},
                      out);
    }
}

bool keys_decode_runs(const struct kv_row *row, struct lineage *lineage, struct error *error)
{
    struct bytes records = row != NULL ? row->value : bytes_of("");
    while (records.size > 0) {
        struct record record;
        if (!take_record(&records, RECORD_START, &record, error)) {
            return error_wrap(error, "key " ETCD_RUNS);
        }
        lineage_add(lineage, (struct mark){record.epoch, record.run, record.position});
    }
    return lineage->count > 0 || error_set(error, "key " ETCD_RUNS " is missing");
}
