/* Why a transaction aborted or a request was refused. The wire carries the name. */
#ifndef VOW_COMMON_WIRE_REASON_H
#define VOW_COMMON_WIRE_REASON_H

#include "common/base/bytes.h"

enum reason {
    REASON_ROLLBACK,         /* the client asked for it */
    REASON_CONSTRAINT,       /* EXPECT failed; ADD or SUM met a bound, an overflow or no number */
    REASON_DEADLOCK,         /* the deadlock policy made it give way */
    REASON_LOCK_TIMEOUT,     /* waited too long for a lock */
    REASON_TIMEOUT,          /* a round, or the client's own time, ran out */
    REASON_IDLE_TIMEOUT,     /* the client went silent */
    REASON_UNAVAILABLE,      /* a participant is down, restarted, or is refused */
    REASON_DISCONNECTED,     /* the client's connection was lost or never greeted */
    REASON_OVERLOADED,       /* too much is in flight */
    REASON_NO_SPACE,         /* a disk is full */
    REASON_LIMIT,            /* the transaction or its result passed a limit */
    REASON_CORRUPT,          /* a stored value failed its checksum */
    REASON_INVALID,          /* a malformed message or statement */
    REASON_VOTE_NO,          /* the vote-no fault */
    REASON_READ_ONLY,        /* a write or a lock in a READ ONLY transaction */
    REASON_SNAPSHOT_TOO_OLD, /* the versions that it needs are gone */
    REASON_TOO_LATE,         /* timestamp ordering: a younger transaction got there first */
    REASON_UNSUPPORTED,      /* it makes no sense under the cluster's settings */
    REASON_NOT_LEADER,       /* this coordinator is a standby, or cannot reach etcd */
    REASON_VERSION,          /* no protocol version in common */
    REASON_DENIED,           /* not allowed by the cluster file, or to this role */
    REASON_FOREIGN,          /* another cluster's node or data directory, or a wiped one */
    REASON_STALE,            /* an older copy of a data directory */
    REASON_LAYOUT,           /* the cluster file would move stored keys */
    REASON_SERIALIZATION,    /* PostgreSQL could not order it among its other transactions */
    REASON_SQL,              /* PostgreSQL raised an error that no other reason describes */
};

enum {
    REASON_COUNT = REASON_SQL + 1
};

const char *reason_name(enum reason reason);

/* Whether the same transaction may succeed if it is simply run again. */
bool reason_is_retryable(enum reason reason);

/* A name from a later release reads as REASON_INVALID. */
enum reason reason_from_name(struct bytes name);

#endif
