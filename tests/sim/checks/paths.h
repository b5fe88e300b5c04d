/* Counts of the rare paths that runs have reached, as far as messages, records and the operator's
 * log show them. A check that passes says little about a path that was never taken. */
#ifndef VOW_TESTS_SIM_CHECKS_PATHS_H
#define VOW_TESTS_SIM_CHECKS_PATHS_H

#include "common/node/fault.h"
#include "common/wire/message.h"
#include "common/wire/reason.h"
#include "storage/record.h"

struct node;

enum path {
    PATH_ONE_PHASE_COMMIT,
    PATH_ONE_PHASE_UNKNOWN,
    PATH_READ_ONLY_VOTE,
    PATH_DUPLICATE_ID,
    PATH_ID_STILL_RUNNING,
    PATH_ID_FENCED,
    PATH_OUTCOME_COMMITTED,
    PATH_OUTCOME_RUNNING,
    PATH_OUTCOME_NOT_COMMITTED,
    PATH_UNKNOWN_WAS_COMMITTED,
    PATH_UNKNOWN_WAS_ABORTED,
    PATH_WOUND_OF_PREPARED,
    PATH_WAIT_BEHIND_DOUBT,
    PATH_INQUIRY,
    PATH_PENDING,
    PATH_DOUBT_COMMITTED,
    PATH_DOUBT_ABORTED,
    PATH_COMMIT_OF_EARLIER_EPOCH,
    PATH_PRESUMED_ABORT,

    PATH_PEER_KNEW_COMMIT,
    PATH_PEER_KNEW_ABORT,
    PATH_PEER_HAD_NOT_VOTED,
    PATH_PEER_IN_DOUBT,
    PATH_PEER_WITHOUT_RECORD,

    PATH_FAILOVER,
    PATH_LEADER_WIPED,
    PATH_TWO_LEADERS,
    PATH_FENCED_BY_ETCD,
    PATH_FENCED_BY_PARTICIPANT,
    PATH_LEADER_HEARS_NOTHING,
    PATH_WRITE_SETTLED,
    PATH_LATE_WRITE_LANDS,
    PATH_LATE_WRITE_REFUSED,
    PATH_ETCD_READ_IN_PARTS,
    PATH_CLIENT_TURNED_AWAY,

    PATH_SNAPSHOT_IN_THE_PAST,
    PATH_SNAPSHOT_PAST_AGE,
    PATH_SNAPSHOT_LACKS_VERSIONS,
    PATH_VERSIONS_OVERFLOW,
    PATH_SLICED_ROLLBACK,
    PATH_PAGE_CUT,
    PATH_COMMIT_AFTER_ROLLBACK_TO,
    PATH_COMMIT_AFTER_LOCK,
    PATH_DIRTY_READ,
    PATH_UNREPEATABLE_READ,
    PATH_WRONG_SUMMARY,
    PATH_FIXED_SUMMARY,
    PATH_WAITS_REPORTED,
    PATH_CYCLE_BROKEN,
    PATH_RECONFIGURED,
    PATH_CONCURRENCY_SWITCHED,

    PATH_RESENT_FRAME,
    PATH_FRAME_OUTLIVES_CONNECTION,
    PATH_SESSION_RESET,
    PATH_SESSION_SILENT,
    PATH_SESSION_REPLACED,
    PATH_STALE_CONNECT,
    PATH_REDIAL_HALF_OPEN,

    PATH_CLEAN_STOP,
    PATH_CRASH_AT_POINT,
    PATH_CRASH_IN_DISK_CALL,
    PATH_CRASH_IN_CHECKPOINT,
    PATH_CRASH_IN_RECOVERY,
    PATH_TORN_TAIL,
    PATH_UNDO_IN_RECOVERY,
    PATH_CHECKPOINT_IN_UNDO,
    PATH_LOCKS_RETAKEN,
    PATH_FAILED_SYNC,
    PATH_LOG_FULL,
    PATH_LOG_HAS_ROOM_AGAIN,
    PATH_CHECKPOINT_WAITS_FOR_ROOM,
    PATH_ARCHIVE_FAILS,
    PATH_ARCHIVE_PRUNED,
    PATH_ROLLED_FORWARD,
    PATH_OUT_OF_HEADROOM,
};

enum {
    PATH_COUNT = PATH_OUT_OF_HEADROOM + 1
};

struct paths {
    uint64_t taken[PATH_COUNT];
    uint64_t points[FAULT_POINT_COUNT]; /* reached while armed */
    uint64_t aborts[REASON_COUNT];
};

static inline void paths_note_if(struct paths *paths, enum path path, bool taken)
{
    paths->taken[path] += taken;
}

static inline void paths_note(struct paths *paths, enum path path)
{
    paths->taken[path]++;
}

void paths_see_message(struct node *sender, const struct message *message);
void paths_see_record(struct node *node, const struct record *record);
void paths_see_line(struct paths *paths, const char *line);

void paths_add(struct paths *sum, const struct paths *paths);

/* Prints every count. Returns how many of them are zero. */
size_t paths_print(const struct paths *paths);

#endif
