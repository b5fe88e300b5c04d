#include "coordinator/store/etcd/move.h"

#include "common/base/memory.h"
#include "coordinator/store/decision_log.h"
#include "coordinator/store/etcd/batches.h"

#define MOVE_FLAG "--move-to-etcd"

struct unfinished {
    struct txid txid;
    uint64_t commit_ts;
    struct buffer participants;
    UT_hash_handle hh;
};

struct etcd_move {
    struct decision_log *log;
    struct unfinished *unfinished;
    size_t id_count;
};

static bool on_committed(void *context, const struct decision *decision, struct error *error)
{
    (void)error;
    struct etcd_move *move = context;
    struct unfinished *entry = memory_zeroed(1, sizeof *entry);
    entry->txid = decision->txid;
    entry->commit_ts = decision->commit_ts;
    buffer_assign(&entry->participants, decision->participants);
    HASH_ADD(hh, move->unfinished, txid, sizeof entry->txid, entry);
    return true;
}

static void free_entry(struct unfinished *entry)
{
    buffer_free(&entry->participants);
    free(entry);
}

/* The number of participants only sizes the log's room, and this log takes no more records. */
static size_t on_ended(void *context, struct txid txid)
{
    struct etcd_move *move = context;
    struct unfinished *entry = NULL;
    HASH_FIND(hh, move->unfinished, &txid, sizeof txid, entry);
    if (entry != NULL) {
        HASH_DEL(move->unfinished, entry);
        free_entry(entry);
    }
    return 0;
}

static void count_id(void *context, struct bytes id, struct txid txid)
{
    (void)id;
    (void)txid;
    ((struct etcd_move *)context)->id_count++;
}

static bool read_log(struct etcd_store *self, struct error *error)
{
    static const struct decision_owner owner = {.committed = on_committed, .ended = on_ended};
    struct etcd_move *move = memory_zeroed(1, sizeof *move);
    self->move = move;
    move->log = decision_log_read(
        &(struct decision_store_setup){&self->setup, self->core, &owner, move}, error);
    if (move->log == NULL ||
        !ids_each(&move->log->ids, move->log->dir.database, count_id, move, error)) {
        return false;
    }
    return move->id_count <= LIMIT_ETCD_IDS ||
           error_set(error,
                     "the log has %zu client ids, and etcd is given at most %d; run on the log "
                     "with a lower id_retention_ms until enough have expired",
                     move->id_count, LIMIT_ETCD_IDS);
}

bool move_open(struct etcd_store *self, struct error *error)
{
    const struct core_setup *node = &self->setup;
    bool has_log = decision_log_has_file(node, "wal") || decision_log_has_file(node, "data.mdb");
    self->was_moved = decision_log_has_file(node, DECISION_LOG_MOVED);
    if (node->move_to_etcd) {
        return has_log ? read_log(self, error)
                       : error_set(error, MOVE_FLAG ": %s has no log to move; check --data",
                                   node->directory);
    }
    return !has_log || self->was_moved ||
           error_set(error,
                     "the cluster file names etcd, but this cluster's decisions are in the log in "
                     "%s; start this coordinator once with " MOVE_FLAG
                     ", or remove the `etcd` line",
                     node->directory);
}

bool move_check(struct etcd_store *self, struct error *error)
{
    const struct etcd_head *head = &self->head;
    bool in_use = head->has_met && !head->moving;
    if (self->move == NULL) {
        return !self->was_moved || (head->identity != 0 && !head->moving) ||
               error_set(error,
                         "the log in %s was being moved, but has not arrived; check the `etcd` "
                         "line, or start this coordinator with " MOVE_FLAG " again",
                         self->setup.directory);
    }
    if (head->identity == self->move->log->dir.lineage.identity && !head->moving &&
        self->was_moved) {
        host_log(self->setup.host, "the log is in etcd already, and " MOVE_FLAG " can be left out");
        move_close(self);
        return true;
    }
    return !in_use ||
           error_set(error, "other decisions are there, which participants have accepted; if that "
                            "cluster is gone for good, delete those keys and start again");
}

static bool mark_directory(struct etcd_store *self, struct error *error)
{
    static const char text[] =
        "vow 1: this log has been moved to etcd. Never remove this file alone.\n";
    struct fs *fs = self->setup.fs;
    struct buffer path = {0};
    buffer_printf(&path, "%s/" DECISION_LOG_MOVED, self->setup.directory);
    int file = -1;
    int code = fs->ops->open(fs, buffer_string(&path), FS_CREATE, &file);
    if (code == 0) {
        code = fs->ops->write(fs, file, 0, text, sizeof text - 1);
        code = code != 0 ? code : fs->ops->sync(fs, file);
        fs->ops->close(fs, file);
    }
    code = code != 0 ? code : fs->ops->sync_directory(fs, self->setup.directory);
    self->was_moved =
        code == 0 || error_system(error, code, "cannot write %s", buffer_string(&path));
    buffer_free(&path);
    return self->was_moved;
}

static void copy_history(struct etcd_store *self, const struct datadir *dir)
{
    self->lineage.identity = dir->lineage.identity;
    for (size_t i = 0; i < dir->lineage.count; i++) {
        lineage_add(&self->lineage, dir->lineage.starts[i]);
    }
    const struct peer *peer = NULL;
    SLIST_FOREACH (peer, &dir->peers, link) {
        struct record record = peer_to_record(peer);
        peers_apply(&self->peers, &record);
    }
}

static void queue_id(void *context, struct bytes id, struct txid txid)
{
    batches_add(context, &(struct decision){.txid = txid, .id = id});
}

bool move_queue(struct etcd_store *self, uint64_t *position, struct error *error)
{
    struct decision_log *log = self->move->log;
    if (!self->store.owner->accepts(self->store.context, &log->dir.peers, error) ||
        !mark_directory(self, error)) {
        return false;
    }
    batches_free(self);
    id_pages_free(&self->ids);
    copy_history(self, &log->dir);
    *position = wal_end(log->dir.wal);
    self->last_position = *position;

    batches_open(self)->wipes = true;
    batches_seal(self);
    for (const struct unfinished *each = self->move->unfinished; each != NULL;
         each = each->hh.next) {
        batches_add(self, &(struct decision){.txid = each->txid,
                                             .commit_ts = each->commit_ts,
                                             .participants = buffer_bytes(&each->participants)});
    }
    bool intact = ids_each(&log->ids, log->dir.database, queue_id, self, error);
    batches_seal(self);
    struct batch *batch = NULL;
    STAILQ_FOREACH (batch, &self->queue, link) {
        batch->moving = true;
    }
    return intact;
}

void move_finish(struct etcd_store *self)
{
    if (self->move != NULL) {
        host_log(self->setup.host, "moved to etcd: %u unfinished commits and %zu client ids",
                 HASH_COUNT(self->move->unfinished), self->move->id_count);
        move_close(self);
    }
}

void move_close(struct etcd_store *self)
{
    struct etcd_move *move = self->move;
    if (move == NULL) {
        return;
    }
    if (move->log != NULL) {
        move->log->store.ops->close(&move->log->store);
    }
    struct unfinished *entry = move->unfinished;
    HASH_CLEAR(hh, move->unfinished);
    for (struct unfinished *next = NULL; entry != NULL; entry = next) {
        next = entry->hh.next;
        free_entry(entry);
    }
    free(move);
    self->move = NULL;
}
