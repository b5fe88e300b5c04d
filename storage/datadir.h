/* A node's data directory: its log, its LMDB file, and the checkpoints that tie them together.
 *
 *     DIR/lock        held while the node runs
 *     DIR/wal/        the log
 *     DIR/data.mdb    the data and the node's state as of one log position
 *
 * Invariants:
 *   1. data.mdb holds the effect of every record before its checkpoint's position. It may hold some
 *      values from later ones, which does no harm: redo writes whole values, in order.
 *   2. The log is durable to a checkpoint's position before any part of it is written.
 *   3. The log is trimmed only after the checkpoint is durable, and only to what it still needs.
 *   4. The log has room for `promised_bytes`, so what has begun can end on a full disk.
 *   5. After any write of unknown effect, the core is failed and sends nothing more. */
#ifndef VOW_STORAGE_DATADIR_H
#define VOW_STORAGE_DATADIR_H

#include "common/node/core.h"
#include "storage/database.h"
#include "storage/peers.h"
#include "wal/wal.h"

#include <jansson.h>

struct frozen {
    uint64_t needed_from; /* the oldest record that the owner may still need; UINT64_MAX for none */
    size_t entries;       /* that may be written in parts; with 0, `write` is called once */
};

/* What the node keeps in the directory. START, STOP and PEER records never reach it. */
struct datadir_ops {
    /* A record of the checkpoint's state. These come first. */
    bool (*restore)(void *owner, const struct record *record, struct error *error);

    /* A record of the log. Those before the checkpoint's position are in data.mdb already. */
    bool (*replay)(void *owner, uint64_t position, const struct record *record,
                   struct error *error);

    /* Sets aside all changes so far for `write`, and appends the records of its state. */
    struct frozen (*freeze)(void *owner, struct buffer *state);

    /* Writes the frozen entries from `first` up to but not `end`. It runs on the job's thread, and
     * perhaps more than once. */
    void (*write)(void *owner, struct database_writer *writer, size_t first, size_t end);

    /* What was frozen can now be read from the database. */
    void (*thaw)(void *owner);
};

/*   IDLE -> FROZEN -> WRITING -> IDLE
 *             ^----------'  another part, or the map or the disk was full */
enum checkpoint_state {
    CHECKPOINT_IDLE,
    CHECKPOINT_FROZEN,
    CHECKPOINT_WRITING,
};

struct checkpoint {
    enum checkpoint_state state;
    uint64_t position;
    uint64_t keep_from;
    uint64_t write_bytes;
    size_t entries;
    size_t part_entries;
    size_t written;  /* of the entries */
    size_t part_end; /* of the part that is being written */
    struct buffer records;
    uint64_t next_us; /* when the next is due, or the frozen one may be tried again */
    enum database_status status;
    struct error error;
    bool disk_full;
    uint64_t count;
};

struct datadir {
    struct core_setup setup;
    struct core *core;
    const struct datadir_ops *ops;
    void *owner;

    int lock_file;
    bool locked;
    struct wal *wal;
    struct database *database;
    struct lineage lineage;
    struct peers peers;
    struct checkpoint checkpoint;
    struct archiver *archiver; /* NULL without an archive */
    uint64_t earlier_runs_ms;  /* how long the node had run before this start */

    struct buffer scratch;
    struct buffer marks; /* for the next record */
    size_t mark_count;
    uint64_t promised_bytes;
    bool disk_full;
    uint64_t awaited; /* someone waits for the log to be durable this far */
    uint64_t barrier; /* nothing at all may be sent until it is durable this far */
    uint64_t lazy_us; /* when records that nobody waits for are forced anyway */
    uint64_t force_began_us;
    uint64_t forces;
    uint64_t records;
};

/* Opens or creates the directory. Whatever the result, end with datadir_close. */
bool datadir_open(struct datadir *dir, const struct core_setup *setup, struct core *core,
                  struct error *error);

/* Hands the owner the checkpoint and the log. Nothing has been written yet, so up to here a node
 * can refuse to start and leave its files as they were. */
bool datadir_recover(struct datadir *dir, const struct datadir_ops *ops, void *owner,
                     struct error *error);

/* Begins a new epoch, durably. */
bool datadir_start(struct datadir *dir, struct error *error);

void datadir_stop(struct datadir *dir);
void datadir_close(struct datadir *dir);

/* Whether the log has room for `bytes` beyond those promised. Ask before taking on new work. */
bool datadir_has_room(struct datadir *dir, uint64_t bytes);

/* Returns the record's position. With no room for it, the core fails. */
uint64_t datadir_append(struct datadir *dir, const struct record *record);

/* Logs the peer if it has changed. Call it just before logging what depends on that change: a new
 * position alone takes no record, but rides in the next. */
void datadir_log_peer(struct datadir *dir, struct peer *peer);

/* Reads a record back; its bytes point into `space`. On failure the core fails. */
bool datadir_read(struct datadir *dir, uint64_t position, struct buffer *space,
                  struct record *record);

/* Asks for a force in this turn, and returns the position that it will make durable. */
uint64_t datadir_await(struct datadir *dir);

/* As datadir_await, and holds back every frame until then. For rare events. */
void datadir_raise_barrier(struct datadir *dir);

bool datadir_may_send(const struct datadir *dir);

/* The end of a core's `advance`: decides whether to force, and when to wake for it. A force that is
 * awaited is put off until `not_before_us`, for more records to share it. */
void datadir_schedule(struct datadir *dir, uint64_t now_us, uint64_t not_before_us);
void datadir_force(struct datadir *dir);

/* How long the node has run, over all its starts. It ignores the calendar, which can jump. */
uint64_t datadir_running_ms(const struct datadir *dir, uint64_t now_us);

/* For the operator; "" if there is none. */
const char *datadir_problem(const struct datadir *dir);

/* The fields that every node's status report has. */
json_t *datadir_report(const struct datadir *dir, uint64_t now_us, const char *role);

#endif
