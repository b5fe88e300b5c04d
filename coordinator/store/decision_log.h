/* Where the coordinator's decisions and client ids are kept: here, its own data directory. This is
 * all that the protocol knows of storage.
 *
 * Only commits are logged. A checkpoint carries the unfinished ones forward, so a participant that
 * stays down never keeps the log from being trimmed. */
#ifndef VOW_COORDINATOR_STORE_DECISION_LOG_H
#define VOW_COORDINATOR_STORE_DECISION_LOG_H

#include "coordinator/store/ids.h"
#include "storage/datadir.h"

struct decision {
    struct txid txid;
    uint64_t commit_ts;
    struct bytes participants; /* those that prepared; with none, the record is only for the id */
    struct bytes id;
};

struct decision_log_ops {
    /* Recovery meets a decision; and its end, for which it learns the number of participants. */
    bool (*committed)(void *context, const struct decision *decision, struct error *error);
    size_t (*ended)(void *context, struct txid txid);

    /* A checkpoint begins: call decision_log_carry for each decision that has not ended. */
    void (*list_unfinished)(void *context, struct buffer *state);
};

struct decision_log {
    struct datadir dir;
    struct ids ids;
    const struct decision_log_ops *ops;
    void *context;
    uint64_t now_us;
};

/* Reads the directory back and writes nothing. Whatever the result, end with decision_log_close. */
bool decision_log_open(struct decision_log *log, const struct core_setup *setup, struct core *core,
                       const struct decision_log_ops *ops, void *context, struct error *error);
void decision_log_close(struct decision_log *log);

bool decision_log_has_room(struct decision_log *log, const struct decision *decision);

/* The decision stands once decision_log_durable reaches the position that this returns. */
uint64_t decision_log_commit(struct decision_log *log, const struct decision *decision);

/* Not forced. */
void decision_log_end(struct decision_log *log, struct txid txid, size_t participants);

void decision_log_carry(const struct decision *decision, struct buffer *state);

/* Logs a peer if it has changed. */
void decision_log_note_peer(struct decision_log *log, struct peer *peer);

/* Logs a peer, and sends nothing to anyone until that is durable. */
void decision_log_keep_peer(struct decision_log *log, struct peer *peer);

/* The transaction that committed under a client id; zeroes if none did, or it was long ago. */
bool decision_log_find_id(struct decision_log *log, struct bytes id, struct txid *txid,
                          struct error *error);

/* The end of the core's `advance`: checkpoints, and whether to force. */
void decision_log_advance(struct decision_log *log, uint64_t now_us);

static inline uint64_t decision_log_durable(const struct decision_log *log)
{
    return wal_durable(log->dir.wal);
}

static inline uint64_t decision_log_force_began_us(const struct decision_log *log)
{
    return log->dir.force_began_us;
}

#endif
