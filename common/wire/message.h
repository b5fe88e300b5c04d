/* The messages. A ZeroMQ frame holds any number of them end to end, none included: a node probes
 * its connections with empty frames. docs/protocol.md tells the whole conversation. */
#ifndef VOW_COMMON_WIRE_MESSAGE_H
#define VOW_COMMON_WIRE_MESSAGE_H

#include "common/wire/schema.h"
#include "common/wire/txid.h"

enum {
    PROTOCOL_VERSION = 1,
    PROTOCOL_VERSION_OLDEST = 1,
};

/* Beside each type are the fields that it uses. The numbers are on the wire. */
enum message_type {
    /* Between a client and a node. A session is one TCP connection and opens with HELLO. Every
     * request has a `request` number above the last one, which its answer repeats. */
    MESSAGE_HELLO = 1,   /* version (the newest it speaks), role, cluster (optional), elected */
    MESSAGE_WELCOME = 2, /* version (the one to use), role, cluster, name, elected, to */
    MESSAGE_ERROR = 3,   /* reason, retryable, text: the request had no effect */
    MESSAGE_PING = 4,    /* answered by OK */
    MESSAGE_OK = 5,      /* outcome, text: as the request calls for */
    MESSAGE_RUN = 6, /* txn, statements, end, timeout_ms; to begin: id, priority, trace, isolation,
                        read_only, lock_wait_ms */
    MESSAGE_RESULT = 7,  /* txid, outcome, results, duplicate, priority, reason, retryable, text,
                            statement, sqlstate */
    MESSAGE_OUTCOME = 8, /* id; answered by OK with COMMITTED, RUNNING or ABORTED */
    MESSAGE_REPORT = 9,  /* name: "status", "indoubt" or "locks"; answered by OK with JSON text */
    MESSAGE_TRACE = 10,  /* text: JSON; follows the RESULT of a traced RUN once all is over */

    /* From an operator to a node, each answered by OK. */
    MESSAGE_FAULT = 11,       /* text: a fault as fault_parse reads it */
    MESSAGE_KNOWN = 12,       /* txid; the outcome as far as this participant knows it */
    MESSAGE_RESOLVE = 13,     /* txid, outcome: a heuristic decision; OK once it is durable */
    MESSAGE_ACKNOWLEDGE = 14, /* txid: forget a heuristic decision; OK once that is durable */

    /* From an operator, for a backup. */
    MESSAGE_BACKUP = 15, /* as a RUN that begins READ ONLY; the transaction may use `all_tables` */
    MESSAGE_COPY = 16,   /* id: the item to go on from; answered by OK with a page in results */

    /* Between nodes, each alone in its frame: the coordinator opens a session. */
    MESSAGE_CONNECT =
        32,              /* version, cluster, name, to, run, session, lineage, layout, text (the
                            concurrency setting), priority and commit_ts (the newest given out), elected */
    MESSAGE_ACCEPT = 33, /* version, run, peer_run, session, lineage */
    MESSAGE_REFUSE = 34, /* run, peer_run, session, reason, text */
    MESSAGE_RESET = 35,  /* run, peer_run, session: "I know no such session" */

    /* Leads every other frame between nodes; see channel.h. */
    MESSAGE_HEADER = 36, /* run, peer_run, session, frame, received, gap, position, calm */

    /* Between participants, each alone in its frame and in no session. */
    MESSAGE_ASK = 37,  /* version, name, lineage, txids: how did these end? */
    MESSAGE_TELL = 38, /* version, name, lineage, txids, results (an outcome each), commit_ts */

    /* From the coordinator, in a session. */
    MESSAGE_WORK = 40,    /* txid, priority (in the first only), statements, end, participants,
    commit_ts, timeout_ms, trace, isolation, snapshot_ts, session (the client's) */
    MESSAGE_COMMIT = 41,  /* txid, commit_ts */
    MESSAGE_ABORT = 42,   /* txid */
    MESSAGE_PENDING = 43, /* txid, text: whom the answer to an inquiry waits for */
    MESSAGE_SETTLED = 44, /* txids: the commits that someone has yet to acknowledge */
    MESSAGE_HORIZON = 45, /* snapshot_ts (the newest; 0 for none), oldest_ts (the oldest in use) */

    /* From a participant, in a session. */
    MESSAGE_VOTE = 48,    /* txid, outcome, results, reason, text, statement, sqlstate, force_us */
    MESSAGE_ACK = 49,     /* txid, force_us */
    MESSAGE_INQUIRE = 50, /* txid, participants */
    MESSAGE_WOUND = 51,   /* txid, text: an older transaction waits for this prepared one. From the
                             coordinator: this one-phase transaction is a deadlock's victim */
    MESSAGE_WAITS = 52,   /* txids: waiter, blocker, waiter, ...: its whole wait-for graph */
};

enum role {
    ROLE_CLIENT = 0,
    ROLE_OPERATOR = 1,
    ROLE_COORDINATOR = 2,
    ROLE_PARTICIPANT = 3,
};

/* What follows the statements of a RUN or a WORK. */
enum end {
    END_NONE = 0,     /* the transaction stays open */
    END_COMMIT = 1,   /* in WORK: commit in one phase */
    END_ROLLBACK = 2, /* RUN only */
    END_PREPARE = 3,  /* WORK only: vote */
};

enum isolation {
    ISOLATION_SERIALIZABLE = 0,
    ISOLATION_REPEATABLE_READ = 1,
    ISOLATION_READ_COMMITTED = 2,
    ISOLATION_READ_UNCOMMITTED = 3,
};

enum outcome {
    OUTCOME_RUNNING = 1, /* the statements ran and the transaction is open */
    OUTCOME_COMMITTED = 2,
    OUTCOME_ABORTED = 3, /* as a vote: no */
    OUTCOME_UNKNOWN = 4,
    OUTCOME_PREPARED = 5,  /* as a vote: yes */
    OUTCOME_READ_ONLY = 6, /* as a vote: nothing to commit, and gone */
};

struct message {
    uint64_t type;
    uint64_t request;
    uint64_t version;
    uint64_t role;
    struct bytes cluster;
    struct bytes name;

    uint64_t txn;            /* 0 begins one; else the `request` that began it */
    struct bytes id;         /* the client's: it commits at most once */
    uint64_t priority;       /* lower is older; a retry hands back the one it was told */
    struct bytes statements; /* an encoded array of statements */
    uint64_t end;
    uint64_t timeout_ms; /* in RUN, how long the client waits; in WORK, the longest lock wait */
    uint64_t isolation;
    bool trace;
    bool read_only;            /* it reads a snapshot */
    struct bound lock_wait_ms; /* in place of lock_timeout_ms; 0 is NOWAIT */

    struct txid txid;
    uint64_t outcome;
    struct bytes results; /* an encoded array with a value a statement */
    bool duplicate;       /* the id had committed before, and nothing ran */
    bool retryable;
    struct bytes reason;
    struct bytes text;
    uint64_t statement;    /* which one failed, from 1 */
    struct bytes sqlstate; /* of an abort that PostgreSQL raised */

    struct bytes to;   /* the name of the node that the sender means to reach */
    uint64_t run;      /* a random number that the coordinator drew at its start */
    uint64_t peer_run; /* one that the participant drew for this session */
    uint64_t session;
    struct bytes lineage;
    struct bytes layout;
    uint64_t frame;
    uint64_t received;
    bool gap;
    uint64_t position; /* how far the sender's log is durable */
    bool calm;         /* nothing at the sender waits for a COMMIT */

    struct bytes participants; /* the names of those that write, with spaces between */
    uint64_t commit_ts;
    struct bytes txids; /* an encoded array: epoch, sequence, epoch, sequence, ... */
    uint64_t force_us;  /* how long the force took, for a traced transaction */
    uint64_t snapshot_ts;
    uint64_t oldest_ts;
    bool elected; /* the coordinator is one of several that etcd chooses from */
};

void message_encode(const struct message *message, struct buffer *out);

/* Takes one message off `frame`. Its bytes point into the frame. */
bool message_decode(struct bytes *frame, struct message *message, struct error *error);

/* "RUN", "VOTE", ...; "?" for a type from a later release. */
const char *message_type_name(uint64_t type);

static inline bool message_is_between_nodes(uint64_t type)
{
    return type >= MESSAGE_CONNECT && type <= MESSAGE_TELL;
}

#endif
