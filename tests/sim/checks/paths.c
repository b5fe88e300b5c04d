#include "tests/sim/checks/paths.h"

#include "common/base/memory.h"
#include "common/wire/unpack.h"
#include "tests/sim/world/sim.h"

#include <inttypes.h>
#include <stdio.h>

static const struct {
    const char *name;
    const char *line; /* a part of the operator's line that shows it */
    const char *text; /* or of the text that a client is sent */
} known[PATH_COUNT] = {
    [PATH_ONE_PHASE_COMMIT] = {.name = "commit in one phase"},
    [PATH_ONE_PHASE_UNKNOWN] = {.name = "one-phase commit loses its answer"},
    [PATH_READ_ONLY_VOTE] = {.name = "read-only vote"},
    [PATH_DUPLICATE_ID] = {.name = "retry of a committed id"},
    [PATH_ID_STILL_RUNNING] = {"retry gives up behind its id", .text = "is still running"},
    [PATH_ID_FENCED] = {"late request meets a fence", .text = "this id did not commit"},
    [PATH_OUTCOME_COMMITTED] = {.name = "outcome: committed"},
    [PATH_OUTCOME_RUNNING] = {.name = "outcome: running"},
    [PATH_OUTCOME_NOT_COMMITTED] = {.name = "outcome: not committed"},
    [PATH_UNKNOWN_WAS_COMMITTED] = {.name = "unknown, and in truth committed"},
    [PATH_UNKNOWN_WAS_ABORTED] = {.name = "unknown, and in truth aborted"},
    [PATH_WOUND_OF_PREPARED] = {.name = "wound of a prepared transaction"},
    [PATH_WAIT_BEHIND_DOUBT] = {"lock wait ends behind a doubt", .text = "which is in doubt"},
    [PATH_INQUIRY] = {.name = "inquiry"},
    [PATH_PENDING] = {.name = "inquiry answered \"pending\""},
    [PATH_DOUBT_COMMITTED] = {"long doubt ends in commit", .line = "is now committed"},
    [PATH_DOUBT_ABORTED] = {"long doubt ends in abort", .line = "is now aborted"},
    [PATH_COMMIT_OF_EARLIER_EPOCH] = {.name = "commit announced after a restart"},
    [PATH_PRESUMED_ABORT] = {.name = "abort presumed after a restart"},
    [PATH_PEER_KNEW_COMMIT] = {"doubt ended by a peer's commit", .line = "now committed, as p"},
    [PATH_PEER_KNEW_ABORT] = {"doubt ended by a peer's abort", .line = "now aborted, as p"},
    [PATH_PEER_HAD_NOT_VOTED] = {.name = "peer is asked before its vote, and aborts"},
    [PATH_PEER_IN_DOUBT] = {.name = "peer is in doubt too"},
    [PATH_PEER_WITHOUT_RECORD] = {.name = "peer has no record"},
    [PATH_FAILOVER] = {.name = "failover"},
    [PATH_LEADER_WIPED] = {.name = "leader lost with its disk"},
    [PATH_TWO_LEADERS] = {.name = "replaced leader still sends work"},
    [PATH_FENCED_BY_ETCD] = {"leader fenced by etcd", .line = "etcd refuses its writes"},
    [PATH_FENCED_BY_PARTICIPANT] = {"leader fenced by a participant", .line = "has been replaced"},
    [PATH_LEADER_HEARS_NOTHING] = {"leader stands down in silence",
                                   .line = "no longer leads, as etcd has confirmed nothing"},
    [PATH_WRITE_SETTLED] = {.name = "write settled by reading"},
    [PATH_LATE_WRITE_LANDS] = {.name = "write given up, and takes effect"},
    [PATH_LATE_WRITE_REFUSED] = {.name = "write given up, and refused"},
    [PATH_ETCD_READ_IN_PARTS] = {.name = "etcd read in parts"},
    [PATH_CLIENT_TURNED_AWAY] = {"client meets a standby", .text = "is a standby"},
    [PATH_SNAPSHOT_IN_THE_PAST] = {.name = "snapshot misses a commit that ended before it did"},
    [PATH_SNAPSHOT_PAST_AGE] = {"snapshot past its age", .text = "(snapshot_max_age_ms)"},
    [PATH_SNAPSHOT_LACKS_VERSIONS] = {"snapshot lacks its versions",
                                      .text = "lacks the old versions"},
    [PATH_VERSIONS_OVERFLOW] = {.name = "open writers overflow the old versions"},
    [PATH_SLICED_ROLLBACK] = {.name = "rollback in slices"},
    [PATH_PAGE_CUT] = {.name = "scan stops at the end of a page"},
    [PATH_COMMIT_AFTER_ROLLBACK_TO] = {.name = "commit after ROLLBACK TO"},
    [PATH_COMMIT_AFTER_LOCK] = {.name = "commit after LOCK"},
    [PATH_DIRTY_READ] = {.name = "dirty read, where allowed"},
    [PATH_UNREPEATABLE_READ] = {.name = "unrepeatable read, where allowed"},
    [PATH_WRONG_SUMMARY] = {.name = "wrong summary, where allowed"},
    [PATH_FIXED_SUMMARY] = {.name = "summary of fixed accounts under REPEATABLE READ"},
    [PATH_WAITS_REPORTED] = {.name = "wait-for graph sent"},
    [PATH_CYCLE_BROKEN] = {"detected cycle broken", .text = "chosen to break a deadlock"},
    [PATH_RECONFIGURED] = {.name = "restart with other deadlock and updates"},
    [PATH_CONCURRENCY_SWITCHED] = {.name = "restart with the other concurrency"},
    [PATH_RESENT_FRAME] = {.name = "frame sent again"},
    [PATH_FRAME_OUTLIVES_CONNECTION] = {.name = "frame outlives its connection"},
    [PATH_SESSION_RESET] = {"session reset", .line = "given up the session"},
    [PATH_SESSION_SILENT] = {"session ends in silence", .line = "has been silent"},
    [PATH_SESSION_REPLACED] = {"session replaced", .line = "has begun another"},
    [PATH_STALE_CONNECT] = {"late CONNECT of an earlier run", .line = "refusing a coordinator"},
    [PATH_REDIAL_HALF_OPEN] = {.name = "redial of a half-open connection"},
    [PATH_CLEAN_STOP] = {.name = "clean stop"},
    [PATH_CRASH_AT_POINT] = {.name = "crash at a fault point"},
    [PATH_CRASH_IN_DISK_CALL] = {.name = "crash in a disk call"},
    [PATH_CRASH_IN_CHECKPOINT] = {.name = "crash as a checkpoint lands"},
    [PATH_CRASH_IN_RECOVERY] = {.name = "crash in recovery"},
    [PATH_TORN_TAIL] = {"torn tail cut", .line = "cut a torn tail"},
    [PATH_UNDO_IN_RECOVERY] = {.name = "undo in recovery"},
    [PATH_CHECKPOINT_IN_UNDO] = {.name = "checkpoint amid the undo of recovery"},
    [PATH_LOCKS_RETAKEN] = {"locks taken again", .line = "holds its locks again"},
    [PATH_FAILED_SYNC] = {.name = "stop on a failed sync"},
    [PATH_LOG_FULL] = {"log full", .line = "new writes abort"},
    [PATH_LOG_HAS_ROOM_AGAIN] = {"log has room again", .line = "has room again"},
    [PATH_CHECKPOINT_WAITS_FOR_ROOM] = {"checkpoint waits for room", .line = "waits for room"},
    [PATH_ARCHIVE_FAILS] = {"the archive's disk fails", .line = "cannot be archived"},
    [PATH_ARCHIVE_PRUNED] = {.name = "archive pruned"},
    [PATH_ROLLED_FORWARD] = {.name = "lost store rolled forward"},
    [PATH_OUT_OF_HEADROOM] = {.name = "stop on a disk that stays full"},
};

/* Those that the workload and the faults can bring about. */
static const enum reason expected_aborts[] = {
    REASON_ROLLBACK,    REASON_CONSTRAINT,   REASON_DEADLOCK,    REASON_LOCK_TIMEOUT,
    REASON_TIMEOUT,     REASON_IDLE_TIMEOUT, REASON_UNAVAILABLE, REASON_DISCONNECTED,
    REASON_NO_SPACE,    REASON_VOTE_NO,      REASON_TOO_LATE,    REASON_SNAPSHOT_TOO_OLD,
    REASON_UNSUPPORTED,
};

static bool contains(struct bytes text, const char *part)
{
    return part != NULL && text.size > 0 &&
           memmem(text.data, text.size, part, strlen(part)) != NULL;
}

void paths_see_line(struct paths *paths, const char *line)
{
    for (size_t path = 0; path < PATH_COUNT; path++) {
        paths->taken[path] += contains(bytes_of(line), known[path].line);
    }
}

static void see_result(struct paths *paths, const struct message *result)
{
    for (size_t path = 0; result->text.size > 0 && path < PATH_COUNT; path++) {
        paths->taken[path] += contains(result->text, known[path].text);
    }
    if (result->outcome == OUTCOME_ABORTED || result->type == MESSAGE_ERROR) {
        paths->aborts[reason_from_name(result->reason)]++;
    }
    paths_note_if(paths, PATH_DUPLICATE_ID, result->duplicate);
    paths_note_if(paths, PATH_ONE_PHASE_UNKNOWN,
                  result->outcome == OUTCOME_UNKNOWN && result->reason.size > 0);
}

static void see_answers(struct paths *paths, struct bytes answers)
{
    size_t count = 0;
    unpack_array(&answers, &count);
    for (uint64_t answer = 0; unpack_unsigned(&answers, &answer);) {
        paths_note_if(paths, PATH_PEER_IN_DOUBT, answer == OUTCOME_PREPARED);
        paths_note_if(paths, PATH_PEER_WITHOUT_RECORD, answer == OUTCOME_UNKNOWN);
    }
}

void paths_see_message(struct node *sender, const struct message *message)
{
    struct paths *paths = &sender->sim->paths;
    bool earlier_epoch = message->txid.epoch < sender->tap.epoch;
    if (message->type == MESSAGE_RESULT || message->type == MESSAGE_ERROR) {
        see_result(paths, message);
    } else if (message->type == MESSAGE_VOTE) {
        paths_note_if(paths, PATH_ONE_PHASE_COMMIT, message->outcome == OUTCOME_COMMITTED);
        paths_note_if(paths, PATH_READ_ONLY_VOTE, message->outcome == OUTCOME_READ_ONLY);
        paths_note_if(paths, PATH_PEER_HAD_NOT_VOTED,
                      contains(message->text, "lost the coordinator before"));
    } else if (message->type == MESSAGE_TELL) {
        see_answers(paths, message->results);
    } else if (message->type == MESSAGE_WORK) {
        paths_note_if(paths, PATH_TWO_LEADERS, sender != sim_coordinator(sender->sim));
    } else if (message->type == MESSAGE_OK) {
        paths_note_if(paths, PATH_OUTCOME_COMMITTED, message->outcome == OUTCOME_COMMITTED);
        paths_note_if(paths, PATH_OUTCOME_RUNNING, message->outcome == OUTCOME_RUNNING);
        paths_note_if(paths, PATH_OUTCOME_NOT_COMMITTED, message->outcome == OUTCOME_ABORTED);
    }
    paths_note_if(paths, PATH_WOUND_OF_PREPARED, message->type == MESSAGE_WOUND);
    paths_note_if(paths, PATH_WAITS_REPORTED, message->type == MESSAGE_WAITS);
    paths_note_if(paths, PATH_INQUIRY, message->type == MESSAGE_INQUIRE);
    paths_note_if(paths, PATH_PENDING, message->type == MESSAGE_PENDING);
    paths_note_if(paths, PATH_COMMIT_OF_EARLIER_EPOCH,
                  message->type == MESSAGE_COMMIT && earlier_epoch);
    paths_note_if(paths, PATH_PRESUMED_ABORT, message->type == MESSAGE_ABORT && earlier_epoch);
}

void paths_see_record(struct node *node, const struct record *record)
{
    paths_note_if(&node->sim->paths, PATH_UNDO_IN_RECOVERY,
                  record->type == RECORD_COMPENSATION && !node_is_up(node));
}

static void add_counts(uint64_t *sum, const uint64_t *counts, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        sum[i] += counts[i];
    }
}

void paths_add(struct paths *sum, const struct paths *paths)
{
    add_counts(sum->taken, paths->taken, PATH_COUNT);
    add_counts(sum->points, paths->points, FAULT_POINT_COUNT);
    add_counts(sum->aborts, paths->aborts, REASON_COUNT);
}

static bool print_count(const char *kind, const char *name, uint64_t count)
{
    printf("%12" PRIu64 "  %s%s%s\n", count, kind, name, count == 0 ? "  (never reached)" : "");
    return count == 0;
}

size_t paths_print(const struct paths *paths)
{
    size_t missed = 0;
    for (size_t path = 0; path < PATH_COUNT; path++) {
        missed += print_count("", known[path].name, paths->taken[path]);
    }
    for (size_t i = 0; i < COUNT_OF(expected_aborts); i++) {
        enum reason reason = expected_aborts[i];
        missed += print_count("abort: ", reason_name(reason), paths->aborts[reason]);
    }
    for (int point = POINT_NOW + 1; point < FAULT_POINT_COUNT; point++) {
        missed += print_count("fault at ", fault_describe_point(point)->name, paths->points[point]);
    }
    return missed;
}
