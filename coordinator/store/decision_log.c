#include "coordinator/store/decision_log.h"

#include "common/base/memory.h"
#include "storage/checkpoint.h"

#include <stdlib.h>

static struct decision_log *log_of(struct decision_store *store)
{
    return CONTAINER_OF(store, struct decision_log, store);
}

/* The store is the first member. */
static const struct datadir *dir_of(const struct decision_store *store)
{
    return &((const struct decision_log *)store)->dir;
}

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

static void take_on(struct decision_log *log, const struct decision *decision)
{
    log->dir.promised_bytes += ending_bytes(count_names(decision->participants));
    if (decision->id.data != NULL) {
        ids_add(&log->ids, decision->id, decision->txid);
    }
}

static bool has_room(struct decision_store *store, const struct decision *decision,
                     enum reason *reason, struct error *why_not)
{
    struct decision_log *log = log_of(store);
    /* With checkpoints stuck on a full disk, ids would pile up in memory without end. */
    bool ids_are_stuck = decision->id.data != NULL && log->dir.checkpoint.disk_full &&
                         checkpoint_is_behind(&log->dir, log->ids.pending_bytes);
    uint64_t bytes = RECORD_FIXED_BYTES + decision->participants.size + decision->id.size +
                     2 * ending_bytes(count_names(decision->participants));
    *reason = REASON_NO_SPACE;
    return (!ids_are_stuck && datadir_has_room(&log->dir, bytes)) ||
           error_set(why_not, "the disk of %s is full", log->dir.setup.name);
}

static uint64_t commit(struct decision_store *store, const struct decision *decision)
{
    struct decision_log *log = log_of(store);
    struct record record = decision_to_record(decision);
    datadir_append(&log->dir, &record);
    take_on(log, decision);
    return datadir_await(&log->dir);
}

static void end(struct decision_store *store, struct txid txid, uint64_t position,
                size_t participants)
{
    (void)position;
    struct datadir *dir = &log_of(store)->dir;
    dir->promised_bytes -= ending_bytes(participants);
    datadir_append(dir, &(struct record){.type = RECORD_END, .txid = txid});
}

static bool find_id(struct decision_store *store, struct bytes id, struct txid *txid,
                    struct error *error)
{
    struct decision_log *log = log_of(store);
    return ids_find(&log->ids, log->dir.database, id, txid, error);
}

static void note_peer(struct decision_store *store, struct peer *peer)
{
    datadir_log_peer(&log_of(store)->dir, peer);
}

static void keep_peer(struct decision_store *store, struct peer *peer)
{
    peer->unlogged = true;
    note_peer(store, peer);
    datadir_raise_barrier(&log_of(store)->dir);
}

/* The directory's lock keeps any other term out. */
static uint64_t confirm(struct decision_store *store)
{
    (void)store;
    return 0;
}

static uint64_t durable(const struct decision_store *store)
{
    return wal_durable(dir_of(store)->wal);
}

static bool may_send(const struct decision_store *store)
{
    return datadir_may_send(dir_of(store));
}

static uint64_t wait_began_us(const struct decision_store *store)
{
    return dir_of(store)->force_began_us;
}

static void listen_to_clock(struct decision_store *store, uint64_t now_us)
{
    log_of(store)->now_us = now_us;
}

static void advance(struct decision_store *store, uint64_t now_us, uint64_t not_before_us)
{
    struct decision_log *log = log_of(store);
    checkpoint_advance(&log->dir, now_us, log->ids.pending_bytes);
    datadir_schedule(&log->dir, now_us, not_before_us);
}

static void force(struct decision_store *store)
{
    datadir_force(&log_of(store)->dir);
}

static void job_done(struct decision_store *store, uint64_t now_us)
{
    checkpoint_job_done(&log_of(store)->dir, now_us);
}

static void stop(struct decision_store *store)
{
    datadir_stop(&log_of(store)->dir);
}

static void close_log(struct decision_store *store)
{
    struct decision_log *log = log_of(store);
    ids_free(&log->ids);
    datadir_close(&log->dir);
    free(log);
}

static json_t *report(struct decision_store *store, uint64_t now_us)
{
    return datadir_report(dir_of(store), now_us, "coordinator");
}

static const char *problem(struct decision_store *store)
{
    return datadir_problem(dir_of(store));
}

static bool restore(void *owner, const struct record *record, struct error *error)
{
    struct decision_log *log = owner;
    const struct decision_store *store = &log->store;
    if (record->type == RECORD_END) {
        log->dir.promised_bytes -= ending_bytes(store->owner->ended(store->context, record->txid));
        return true;
    }
    if (record->type != RECORD_COMMIT) {
        return error_set(error, "a participant wrote this directory, not a coordinator");
    }
    struct decision decision = decision_from_record(record, 0);
    take_on(log, &decision);
    return decision.participants.size == 0 ||
           store->owner->committed(store->context, &decision, error);
}

static bool replay(void *owner, uint64_t position, const struct record *record, struct error *error)
{
    (void)position;
    return restore(owner, record, error);
}

static struct frozen freeze(void *owner, struct buffer *state)
{
    struct decision_log *log = owner;
    log->store.owner->list_unfinished(log->store.context, state);
    ids_freeze(&log->ids, datadir_running_ms(&log->dir, log->now_us),
               log->dir.setup.cluster->id_retention_ms);
    return (struct frozen){.needed_from = UINT64_MAX};
}

static void write_frozen(void *owner, struct database_writer *writer, size_t first, size_t last)
{
    (void)first;
    (void)last;
    ids_write_frozen(&((struct decision_log *)owner)->ids, writer);
}

static void thaw(void *owner)
{
    ids_thaw(&((struct decision_log *)owner)->ids);
}

struct decision_log *decision_log_read(const struct decision_store_setup *setup,
                                       struct error *error)
{
    static const struct datadir_ops datadir_ops = {restore, replay, freeze, write_frozen, thaw};
    static const struct decision_store_ops ops = {
        .listen = listen_to_clock,
        .advance = advance,
        .force = force,
        .job_done = job_done,
        .stop = stop,
        .close = close_log,
        .report = report,
        .problem = problem,
        .has_room = has_room,
        .commit = commit,
        .end = end,
        .find_id = find_id,
        .note_peer = note_peer,
        .keep_peer = keep_peer,
        .confirm = confirm,
        .durable = durable,
        .may_send = may_send,
        .wait_began_us = wait_began_us,
    };
    struct decision_log *log = memory_alloc(sizeof *log);
    *log = (struct decision_log){.store = {&ops, setup->owner, setup->context}};
    if (!datadir_open(&log->dir, setup->node, setup->core, error) ||
        !datadir_recover(&log->dir, &datadir_ops, log, error)) {
        close_log(&log->store);
        return NULL;
    }
    return log;
}

struct search {
    const char *name;
    bool found;
};

static void compare_name(void *context, const char *name)
{
    struct search *search = context;
    search->found |= strcmp(name, search->name) == 0;
}

bool decision_log_has_file(const struct core_setup *node, const char *name)
{
    struct search search = {name, false};
    node->fs->ops->list(node->fs, node->directory, compare_name, &search);
    return search.found;
}

struct decision_store *decision_log_open(const struct decision_store_setup *setup,
                                         struct error *error)
{
    if (decision_log_has_file(setup->node, DECISION_LOG_MOVED)) {
        error_set(error,
                  "the log in %s has been moved to etcd, and is out of date; put the `etcd` line "
                  "back in the cluster file",
                  setup->node->directory);
        return NULL;
    }
    struct decision_log *log = decision_log_read(setup, error);
    if (log == NULL) {
        return NULL;
    }
    if (!setup->owner->accepts(setup->context, &log->dir.peers, error) ||
        !datadir_start(&log->dir, error)) {
        close_log(&log->store);
        return NULL;
    }
    setup->owner->term_begins(setup->context, &log->dir.lineage, &log->dir.peers);
    return &log->store;
}
