/* What a participant knows. A branch is its part of one global transaction.
 *
 *           WORK           has its locks          has run
 *     IDLE ------> WAITING -------------> RUNNING -------.
 *        .-----------------------------------------------'
 *        |-> IDLE
 *        |-> gone: it only read, and has voted
 *        |-> READING --durable--> gone: a snapshot
 *        |-> COMMITTING --durable--> gone: one phase
 *        '-> PREPARING --durable--> PREPARED --> gone
 *
 * Most go from IDLE to one of the ends at once. A long rollback passes through ABORTING. A resource
 * manager that finishes its steps later adds VOTING before PREPARED, and FINISHING after it.
 *
 * Invariants:
 *   1. Before PREPARING or COMMITTING, a branch may abort by itself, as when its session ends.
 *   2. From PREPARING on it keeps its locks until the decision reaches it, or an operator ends it.
 *   3. A vote or an acknowledgement leaves only after the record behind it is durable. */
#ifndef VOW_PARTICIPANT_STATE_H
#define VOW_PARTICIPANT_STATE_H

#include "common/base/clock.h"
#include "common/base/histogram.h"
#include "common/node/channel.h"
#include "common/node/clients.h"
#include "participant/resource.h"

#include <uthash.h>

enum branch_state {
    BRANCH_IDLE,
    BRANCH_WAITING,    /* it waits for locks */
    BRANCH_RUNNING,    /* for its next slice */
    BRANCH_VOTING,     /* for the resource manager to prepare */
    BRANCH_ABORTING,   /* for the next slice of its rollback */
    BRANCH_FINISHING,  /* for the resource manager to commit what it prepared */
    BRANCH_READING,    /* for the log */
    BRANCH_PREPARING,  /* for the log */
    BRANCH_COMMITTING, /* for the log */
    BRANCH_PREPARED,   /* for the decision: in doubt */
};

struct branch {
    struct txid txid;
    uint64_t priority;    /* lower is older */
    uint64_t snapshot_ts; /* 0 unless it reads a snapshot */
    uint64_t connection;  /* the coordinator's number for its client's */
    enum isolation isolation;

    enum branch_state state;
    uint64_t since_us;    /* in this state */
    uint64_t deadline_us; /* of a wait; when PREPARED, of the next inquiry */
    uint64_t position;    /* that the log must reach */

    /* From its last WORK. */
    struct buffer statements;
    enum end end;
    uint64_t lock_wait_ms; /* 0 is NOWAIT */
    bool traced;
    struct buffer participants;

    struct buffer results;
    uint64_t session;     /* the token of the session that is owed its vote */
    uint64_t prepared_ms; /* by the calendar */
    uint64_t commit_ts;   /* once it is known to commit */
    bool owes_ack;        /* the commit is the coordinator's decision, not an operator's */
    bool recovered;
    char *pending_on;        /* whom the coordinator last said that it waits for */
    uint64_t prepared_peers; /* the other participants that last said they were in doubt too */

    UT_hash_handle hh;
    TAILQ_ENTRY(branch) queue_link; /* running or forcing */

    void *part; /* the resource manager's, in `space` */
    max_align_t space[];
};

TAILQ_HEAD(branch_queue, branch);

/* An operator's decision, kept until the coordinator's is known to be the same. */
struct heuristic {
    struct txid txid;
    enum outcome outcome;
    bool conflict; /* the coordinator decided otherwise */
    struct buffer participants;
    TAILQ_ENTRY(heuristic) link;
};

struct owed_ack {
    struct txid txid;
    uint64_t position;
    uint64_t session; /* in which it fell due: a later one will ask again, if it needs to */
    bool traced;
};

/* The newest aborts of this run, in a ring, for other participants that ask. */
struct recent_aborts {
    struct txid *txids;
    size_t count;
    size_t capacity;
    size_t oldest;
};

/* The rounds of questions to the other participants. All zeroes while there is a session. */
struct termination {
    uint64_t round_us;
    uint64_t rounds;
    uint64_t answered;  /* since the last round that dialled */
    uint64_t reachable; /* since each was last dialled */
};

struct participant {
    struct core core;
    struct host *host;
    const struct cluster *cluster;
    const char *name;
    uint64_t now_us;

    struct datadir dir;
    const struct resource_ops *resource;
    void *manager;  /* its state */
    bool recovered; /* every prepared transaction has a branch */
    struct clients clients;

    struct channel channel;
    struct peer *coordinator;          /* NULL until they have met */
    char leader[LIMIT_NAME_BYTES + 1]; /* who has held the newest session; else "" */
    struct lineage lineage;            /* the coordinator's, as this session showed it */
    struct mark seen;                  /* the newest that this session has shown */
    uint64_t last_token;
    bool accept_due;
    struct error refusal; /* the last CONNECT that was refused, and why */

    struct branch *branches;
    struct branch_queue running;   /* and voting, aborting or finishing */
    struct branch_queue forcing;   /* in log order */
    uint64_t sweep_us;             /* no deadline is earlier */
    size_t waiting_count;          /* of branches that are WAITING */
    size_t result_bytes;           /* in all branches */
    uint64_t heard_ts;             /* the coordinator's newest timestamp that has reached us */
    uint64_t lone_commit_position; /* of the end of the last commit in one phase */
    uint64_t waits_us;             /* when to report the wait-for graph */
    bool reported_waits;

    struct owed_ack *acks; /* in log order */
    size_t ack_count;
    size_t ack_capacity;

    /* Commits that another participant may still be in doubt about. */
    struct txid *unsettled;
    size_t unsettled_count;
    size_t unsettled_capacity;
    struct recent_aborts aborts;
    struct termination termination;

    TAILQ_HEAD(, heuristic) heuristics;
    uint64_t heuristics_asked_us;

    uint64_t recovered_doubts;
    uint64_t committed;
    uint64_t aborted;
    struct histogram lock_wait_us;
};

static inline struct txid branch_txid(const struct branch *branch)
{
    return branch->txid;
}

static inline struct txid_text participant_show_txid(const struct participant *self,
                                                     struct txid txid)
{
    return txid_show(cluster_issuer(self->cluster), txid);
}

/* Memory stays bounded, as new results wait for the network. */
static inline bool participant_is_congested(const struct participant *self)
{
    return self->channel.backlog_bytes > LIMIT_RESULT_BYTES;
}

/* Why the resource manager cannot work, or "". */
static inline const char *participant_problem(const struct participant *self)
{
    return self->resource->problem != NULL ? self->resource->problem(self) : "";
}

static inline uint64_t participant_calendar_ms(const struct participant *self)
{
    return self->dir.setup.calendar_ms + (self->now_us - self->dir.setup.now_us) / US_PER_MS;
}

#endif
