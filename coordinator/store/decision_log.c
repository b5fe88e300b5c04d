#include "coordinator/store/decision_log.h"

#include "storage/checkpoint.h"

static size_t count_names(struct bytes names)
{
    size_t count = 0;
    for (struct bytes name; bytes_split(&names, ' ', &name);) {
        count++;
    }
    return count;
}

/* The room set aside for the END of a decision, and for the PEER records before it. */
static uint64_t ending_bytes(size_t participants)
{
    return participants > 0 ? RECORD_FIXED_BYTES + participants * RECORD_PEER_BYTES : 0;
}

static struct record to_record(const struct decision *decision)
{
    return (struct record){
        .type = RECORD_COMMIT,
        .txid = decision->txid,
        .commit_ts = decision->commit_ts,
        .participants = decision->participants,
        .id = decision->id,
    };
}

static void take_on(struct decision_log *log, const struct decision *decision)
{
    log->dir.promised_bytes += ending_bytes(count_names(decision->participants));
    if (decision->id.data != NULL) {
        ids_add(&log->ids, decision->id, decision->txid);
    }
}

bool decision_log_has_room(struct decision_log *log, const struct decision *decision)
{
    /* With checkpoints stuck on a full disk, ids would pile up in memory without end. */
    if (decision->id.data != NULL && log->dir.checkpoint.disk_full &&
        checkpoint_is_behind(&log->dir, log->ids.pending_bytes)) {
        return false;
    }
    return datadir_has_room(&log->dir, RECORD_FIXED_BYTES + decision->participants.size +
                                           decision->id.size +
                                           2 * ending_bytes(count_names(decision->participants)));
}

uint64_t decision_log_commit(struct decision_log *log, const struct decision *decision)
{
    struct record record = to_record(decision);
    datadir_append(&log->dir, &record);
    take_on(log, decision);
    return datadir_await(&log->dir);
}

void decision_log_end(struct decision_log *log, struct txid txid, size_t participants)
{
    log->dir.promised_bytes -= ending_bytes(participants);
    datadir_append(&log->dir, &(struct record){.type = RECORD_END, .txid = txid});
}

void decision_log_carry(const struct decision *decision, struct buffer *state)
{
    struct record record = to_record(decision);
    record_encode(&record, state);
}

void decision_log_note_peer(struct decision_log *log, struct peer *peer)
{
    datadir_log_peer(&log->dir, peer);
}

void decision_log_keep_peer(struct decision_log *log, struct peer *peer)
{
    peer->unlogged = true;
    datadir_log_peer(&log->dir, peer);
    datadir_raise_barrier(&log->dir);
}

bool decision_log_find_id(struct decision_log *log, struct bytes id, struct txid *txid,
                          struct error *error)
{
    return ids_find(&log->ids, log->dir.database, id, txid, error);
}

void decision_log_advance(struct decision_log *log, uint64_t now_us)
{
    log->now_us = now_us;
    checkpoint_advance(&log->dir, now_us, log->ids.pending_bytes);
    datadir_schedule(&log->dir, now_us);
}

static bool restore(void *owner, const struct record *record, struct error *error)
{
    struct decision_log *log = owner;
    if (record->type == RECORD_END) {
        log->dir.promised_bytes -= ending_bytes(log->ops->ended(log->context, record->txid));
        return true;
    }
    if (record->type != RECORD_COMMIT) {
        return error_set(error, "a participant wrote this directory, not a coordinator");
    }
    struct decision decision = {record->txid, record->commit_ts, record->participants, record->id};
    take_on(log, &decision);
    return decision.participants.size == 0 || log->ops->committed(log->context, &decision, error);
}

static bool replay(void *owner, uint64_t position, const struct record *record, struct error *error)
{
    (void)position;
    return restore(owner, record, error);
}

static struct frozen freeze(void *owner, struct buffer *state)
{
    struct decision_log *log = owner;
    log->ops->list_unfinished(log->context, state);
    ids_freeze(&log->ids, datadir_running_ms(&log->dir, log->now_us),
               log->dir.setup.cluster->id_retention_ms);
    return (struct frozen){.needed_from = UINT64_MAX};
}

static void write_frozen(void *owner, struct database_writer *writer, size_t first, size_t end)
{
    (void)first;
    (void)end;
    ids_write_frozen(&((struct decision_log *)owner)->ids, writer);
}

static void thaw(void *owner)
{
    ids_thaw(&((struct decision_log *)owner)->ids);
}

bool decision_log_open(struct decision_log *log, const struct core_setup *setup, struct core *core,
                       const struct decision_log_ops *ops, void *context, struct error *error)
{
    static const struct datadir_ops datadir_ops = {restore, replay, freeze, write_frozen, thaw};
    *log = (struct decision_log){.ops = ops, .context = context};
    return datadir_open(&log->dir, setup, core, error) &&
           datadir_recover(&log->dir, &datadir_ops, log, error);
}

void decision_log_close(struct decision_log *log)
{
    ids_free(&log->ids);
    datadir_close(&log->dir);
}
