/* What the coordinator knows.
 *
 * A transaction runs in rounds. A round is one RUN from its client: some statements, and then
 * perhaps the commit. A one-shot transaction is simply one that has a single round.
 *
 *               .-------- IDLE <--------.
 *               v                       |
 *     RUN -> PARKED ---------------> WORKING ------> DECIDING ------> COMMITTING -----> gone
 *               |   links are open      |   all voted yes     log is durable    all acknowledged
 *               '-----------.-----------'
 *                           v
 *                 gone, or ABORTED until the client has been told
 *
 * Invariants:
 *   1. A transaction that is not here is aborted, or every participant has acknowledged it.
 *   2. From DECIDING on it cannot abort; before COMMITTING nobody hears that it committed.
 *   3. Every participant in `joined` but not in `prepared` is in the session in which it joined.
 *   4. At most one transaction holds a given client id. */
#ifndef VOW_COORDINATOR_STATE_H
#define VOW_COORDINATOR_STATE_H

#include "common/base/clock.h"
#include "common/node/channel.h"
#include "common/node/clients.h"
#include "common/wire/sql.h"
#include "coordinator/observe/statistics.h"
#include "coordinator/store/store.h"

/* Sets of participants are words: bit i stands for participant i. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `index` is a name to declare */
#define FOR_EACH_MEMBER(index, set)                                                                \
    for (uint64_t rest_ = (set), index = 0;                                                        \
         rest_ != 0 && ((index) = (uint64_t)__builtin_ctzll(rest_), true); rest_ &= rest_ - 1)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline uint64_t only(uint64_t index)
{
    return UINT64_C(1) << index;
}

enum txn_state {
    TXN_IDLE,
    TXN_PARKED,
    TXN_WORKING,
    TXN_DECIDING,
    TXN_COMMITTING,
    TXN_ABORTED,
};

/* One statement of a round, and where it goes. */
struct step {
    struct bytes encoded;
    uint64_t operation;
    uint64_t shards;
    uint64_t limit;   /* of a SCAN */
    uint64_t rewrite; /* a savepoint's number, or a shard's share of a page, or with SQL the newest
                         savepoint's; else 0 */
};

struct round {
    uint64_t request; /* 0 once it is answered */
    enum end end;
    uint64_t began_us;
    uint64_t client_deadline_us;

    struct step *steps; /* one allocation, with the statements after the steps */
    size_t step_count;
    uint64_t targets; /* the participants that have statements */
    uint64_t writers;
    bool has_sum;

    struct buffer replies; /* participant, results, participant, results, ... */
    struct buffer results; /* merged, for the client */
    size_t held_bytes;
};

struct savepoints {
    struct {
        uint8_t name[LIMIT_NAME_BYTES];
        size_t size;
    } * names; /* a savepoint's number is its place here, from 1 */
    size_t count;
    size_t capacity;
};

struct txn {
    struct txid txid;
    enum txn_state state;
    uint64_t priority;
    uint64_t deadline_us;
    struct round round;

    enum isolation isolation;
    struct bound lock_wait_ms;
    uint64_t snapshot_ts; /* 0 unless it is READ ONLY */
    uint64_t snapshot_us;
    bool backup; /* an operator's snapshot: it may read all tables, for as long as that takes */
    struct savepoints savepoints;
    uint64_t statement_count;
    size_t graph_node; /* scratch, for the search for deadlocks */

    struct client *client; /* NULL once it has gone, or has no more to hear */
    uint64_t handle;       /* what the client calls it; 0 for a one-shot */
    struct buffer id;
    bool holds_id;

    uint64_t joined;    /* participants that hold locks for it */
    uint64_t writers;   /* those that were sent a write */
    uint64_t awaited;   /* those that owe a vote or, once it is decided, an acknowledgement */
    uint64_t executing; /* those that owe results */
    uint64_t prepared;
    bool one_phase; /* its only participant was told to commit, and decides alone */

    uint64_t commit_ts;
    uint64_t position; /* the store must be durable this far for the decision to stand */

    enum reason reason; /* in TXN_ABORTED */
    char *why;
    char sqlstate[SQLSTATE_BYTES + 1];
    struct trace *trace;
    size_t kept_bytes; /* of its savepoints and trace, which outlast a round */

    UT_hash_handle hh;
    UT_hash_handle hh_id;
    UT_hash_handle hh_handle;
    TAILQ_ENTRY(txn) queue_link; /* parked or deciding */
    TAILQ_ENTRY(txn) time_link;  /* stamped or snapshots */
    bool in_time_order;          /* it is in one of those */
    LIST_ENTRY(txn) client_link;
};

TAILQ_HEAD(txn_queue, txn);

/* A client's transactions: its `owned`. */
struct client_txns {
    LIST_HEAD(, txn) all;
    size_t count;
    size_t held_bytes; /* their part of the coordinator's */
    struct txn *by_handle;
};

struct link {
    struct peer *peer;
    struct channel channel;
    struct mark seen; /* the newest that this session has shown */
    uint64_t session;
    uint64_t connect_us;
    uint64_t redial_us;
    struct error problem; /* why it is not open */
    struct buffer waits;  /* its last wait-for graph */
};

/* The rounds whose WORK has not left yet; see convoy.h. */
struct convoy {
    size_t rounds;
    uint64_t participants;
    uint64_t due_us;
};

struct coordinator {
    struct core core;
    struct host *host;
    const struct cluster *cluster;
    const char *name;
    uint64_t now_us;

    struct decision_store *store;
    const struct lineage *lineage; /* NULL outside a term, when there is little but `clients` */
    struct mark start;             /* this term's */
    uint64_t term_us;
    uint64_t last_sequence;
    uint64_t last_timestamp;
    uint64_t last_priority;

    struct clients clients;
    struct fence *fences;
    STAILQ_HEAD(, denial) denials;
    struct link *links;
    uint64_t open_links;
    uint64_t vouchers; /* participants that have accepted this term's lineage */
    uint64_t layout;
    bool serving;

    /* A participant has refused this term. It is fatal unless the term proves to have ended. */
    bool doomed;
    uint64_t doom_position;
    struct error doom;

    struct txn *txns;
    struct txn *txns_by_id;
    struct txn_queue parked;
    struct txn_queue deciding; /* in log order */
    bool parked_may_go;
    size_t under_way; /* transactions that are WORKING or DECIDING */
    size_t crowd;     /* so many of them hold a convoy back */
    struct convoy convoy;
    uint64_t last_force_us; /* how long it kept this thread waiting */
    uint64_t stragglers;    /* participants; see stragglers.h */
    uint64_t patience_us;   /* with them ends then; 0 while no decision waits */
    uint64_t sweep_us;      /* no deadline is earlier */
    size_t held_bytes;
    uint64_t settled_due; /* participants whose list of unsettled commits has changed */
    uint64_t settled_us;

    struct txn_queue
        stamped; /* writers with a commit timestamp and no outcome sent, in its order */
    struct txn_queue snapshots;  /* oldest first */
    uint64_t newest_snapshot_ts; /* 0 while participants need keep no old versions */
    uint64_t snapshot_ended_us;
    uint64_t horizon_due; /* participants that have not heard of the newest */
    uint64_t horizon_us;
    bool waits_changed;

    struct buffer statements; /* scratch */
    struct buffer names;      /* scratch */
    struct statistics statistics;
};

static inline bool in_term(const struct coordinator *self)
{
    return self->lineage != NULL;
}

static inline uint64_t durable_position(const struct coordinator *self)
{
    return self->store->ops->durable(self->store);
}

static inline bool may_send(const struct coordinator *self)
{
    return !self->core.failed && !self->doomed && self->store->ops->may_send(self->store);
}

static inline struct txid_text show_txid(const struct coordinator *self, struct txid txid)
{
    return txid_show(cluster_issuer(self->cluster), txid);
}

static inline size_t participant_count(const struct coordinator *self)
{
    return self->cluster->layout.participant_count;
}

static inline const char *participant_name(const struct coordinator *self, uint64_t index)
{
    return self->cluster->participants[index].name;
}

/* Timestamps and priorities begin each term at the epoch shifted by this, so both rise across
 * restarts with no clock. */
enum {
    EPOCH_SHIFT = 44,
    PRIORITY_ABORTS_MAX = 15, /* the low bits of a priority count the aborts of earlier attempts */
};

/* Even, which leaves the odd ones to participants that commit alone. */
static inline uint64_t next_timestamp(struct coordinator *self)
{
    return self->last_timestamp += 2;
}

static inline uint64_t next_priority(struct coordinator *self)
{
    return self->last_priority += PRIORITY_ABORTS_MAX + 1;
}

static inline uint64_t priority_aborts(uint64_t priority)
{
    return priority & PRIORITY_ABORTS_MAX;
}

#endif
