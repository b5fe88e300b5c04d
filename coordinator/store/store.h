/* Where the coordinator's decisions and client ids are kept. This is all that the protocol knows of
 * storage. There are two kinds: decision_log.h, its own data directory; and etcd/store.h.
 *
 * A coordinator acts only in a *term*, which has an epoch of its own and begins with what the store
 * holds and nothing else. With a local log, a term is a run of the process. On etcd it lasts from
 * an election until the lead is lost.
 *
 * Only commits are stored. What is stored has a position, and stands once `durable` reaches it. */
#ifndef VOW_COORDINATOR_STORE_STORE_H
#define VOW_COORDINATOR_STORE_STORE_H

#include "common/node/core.h"
#include "storage/peers.h"

#include <jansson.h>

struct decision {
    struct txid txid;
    uint64_t commit_ts;
    struct bytes participants; /* those that prepared; with none, it is stored only for the id */
    struct bytes id;
    uint64_t position; /* in recovery: what to hand back to `end` */
};

/* What a store needs of the coordinator. Each is given the store's `context`. */
struct decision_owner {
    /* Recovery meets a decision; and its end, for which it learns the number of participants. */
    bool (*committed)(void *context, const struct decision *decision, struct error *error);
    size_t (*ended)(void *context, struct txid txid);

    /* Calls decision_encode for each decision that has not ended. */
    void (*list_unfinished)(void *context, struct buffer *records);

    /* Whether a term may begin with these peers. Nothing has been written yet. */
    bool (*accepts)(void *context, const struct peers *peers, struct error *error);

    /* The new epoch is durable. `lineage` and `peers` are valid until the term ends. */
    void (*term_begins)(void *context, const struct lineage *lineage, struct peers *peers);

    /* Decisions that were not yet durable may or may not be stored. */
    void (*term_ends)(void *context, const char *why);
};

struct decision_store;

struct decision_store_ops {
    /* These are called at any time. The first begins the core's `advance`, and the second ends it.
     * It may hold new decisions back until `not_before_us`, as more are near. */
    void (*listen)(struct decision_store *store, uint64_t now_us);
    void (*advance)(struct decision_store *store, uint64_t now_us, uint64_t not_before_us);
    void (*force)(struct decision_store *store);
    void (*job_done)(struct decision_store *store, uint64_t now_us);
    void (*stop)(struct decision_store *store);
    void (*close)(struct decision_store *store);

    /* The start of the status report. It has "serving" if there is no term. */
    json_t *(*report)(struct decision_store *store, uint64_t now_us);

    /* For the operator, or "". Outside a term it says why there is none. */
    const char *(*problem)(struct decision_store *store);

    /* The rest are called only in a term. */

    bool (*has_room)(struct decision_store *store, const struct decision *decision,
                     enum reason *reason, struct error *why_not);

    /* Returns the decision's position. */
    uint64_t (*commit)(struct decision_store *store, const struct decision *decision);

    /* Every participant has acknowledged. Nobody waits for this to be stored. */
    void (*end)(struct decision_store *store, struct txid txid, uint64_t position,
                size_t participants);

    /* The transaction that committed under a client id; zeroes if none did, or it was long ago. */
    bool (*find_id)(struct decision_store *store, struct bytes id, struct txid *txid,
                    struct error *error);

    /* Stores a peer, if it has changed, no later than whatever is stored next. */
    void (*note_peer)(struct decision_store *store, struct peer *peer);

    /* Stores a peer, and turns `may_send` off until that is durable. */
    void (*keep_peer)(struct decision_store *store, struct peer *peer);

    /* Once `durable` reaches the position that this returns, no other term had begun by now. */
    uint64_t (*confirm)(struct decision_store *store);

    uint64_t (*durable)(const struct decision_store *store);
    bool (*may_send)(const struct decision_store *store);

    /* When the wait for what has just become durable began. */
    uint64_t (*wait_began_us)(const struct decision_store *store);
};

struct decision_store {
    const struct decision_store_ops *ops;
    const struct decision_owner *owner;
    void *context;
};

/* What a store is opened with. */
struct decision_store_setup {
    const struct core_setup *node;
    struct core *core;
    const struct decision_owner *owner;
    void *context;
};

static inline struct record decision_to_record(const struct decision *decision)
{
    return (struct record){
        .type = RECORD_COMMIT,
        .txid = decision->txid,
        .commit_ts = decision->commit_ts,
        .participants = decision->participants,
        .id = decision->id,
    };
}

static inline struct decision decision_from_record(const struct record *record, uint64_t position)
{
    return (struct decision){record->txid, record->commit_ts, record->participants, record->id,
                             position};
}

static inline void decision_encode(const struct decision *decision, struct buffer *out)
{
    struct record record = decision_to_record(decision);
    record_encode(&record, out);
}

#endif
