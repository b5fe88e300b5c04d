/* The seam between a participant's half of the protocol and its resource manager: the part that
 * runs statements and holds the data. There are two, native/ and postgres/.
 *
 *     begin -> execute -.-> prepare -> commit or abort -> release
 *                ^------'
 *
 * Any step may finish later. The protocol then calls it again, with the same arguments, and does
 * nothing else with the branch meanwhile but abort it. Both share the data directory's log. */
#ifndef VOW_PARTICIPANT_RESOURCE_H
#define VOW_PARTICIPANT_RESOURCE_H

#include "common/wire/message.h"
#include "participant/failure.h"
#include "storage/datadir.h"

struct participant;
struct branch;

enum resource_step {
    RESOURCE_DONE,
    RESOURCE_LOGGED,  /* prepare only: done once the log is durable to its present end */
    RESOURCE_MORE,    /* call again in a later turn, once `may_go_on` */
    RESOURCE_WAITING, /* execute only: for a lock, until work_resume or the branch's deadline */
    RESOURCE_FAILED,  /* execute and prepare only */
};

/* Those marked "optional" may be NULL. */
struct resource_ops {
    size_t part_bytes;    /* of its own in each branch, which `begin` sets up */
    bool has_other_users; /* who may wait for a branch's locks unseen */

    void (*open)(struct participant *self);
    void (*close)(struct participant *self); /* every branch has been released */

    /* ---- Recovery. These get the records that are not the protocol's, and `self` as owner.
     * `write` and `thaw` are optional. */
    struct datadir_ops log;

    /* The log has been read, and nothing written: the last chance to refuse the directory. */
    bool (*check_directory)(struct participant *self, struct error *error);

    /* Gives each prepared transaction a branch and hands it to doubt_recover, and then calls
     * doubt_end_recovery. Optional, for one that does so in a later turn. */
    bool (*recover)(struct participant *self, struct error *error);

    /* ---- A branch. */
    void (*begin)(struct participant *self, struct branch *branch);

    /* Runs an encoded array of statements, and appends the array of their results to the branch. */
    enum resource_step (*execute)(struct participant *self, struct branch *branch,
                                  struct bytes statements, struct failure *failure);

    bool (*has_written)(const struct branch *branch);

    /* Once it is done, nothing can keep the branch from committing. If the branch's `end` is
     * END_COMMIT it commits instead, or says RESOURCE_DONE if nothing is left to commit. */
    enum resource_step (*prepare)(struct participant *self, struct branch *branch,
                                  struct failure *failure);

    /* Each is false until it is done. A commit is durable once the log is, to its end by then. */
    bool (*commit)(struct participant *self, struct branch *branch);
    bool (*abort)(struct participant *self, struct branch *branch);

    /* Frees what the branch holds. It writes nothing. */
    void (*release)(struct participant *self, struct branch *branch);

    bool (*may_go_on)(const struct participant *self, const struct branch *branch);

    /* Only after RESOURCE_WAITING: the deadline has come. True, with the cause, if it must be given
     * up. */
    bool (*expire)(struct participant *self, struct branch *branch, struct failure *failure);

    /* ---- Each turn. */
    void (*collect)(struct participant *self); /* optional: before branches go on */
    void (*advance)(struct participant *self); /* after they have; it sets the core's wake time */

    /* Optional. Calls work_give_way and work_resume for whatever is wounded or has got its locks.
     */
    void (*run_ready)(struct participant *self);

    /* Optional. What it holds in memory for the next checkpoint. */
    uint64_t (*pending_bytes)(const struct participant *self);

    /* ---- The cluster. */

    /* Optional. Refuses a layout under which what it holds would be looked for elsewhere. */
    bool (*check_layout)(struct participant *self, const struct layout *layout,
                         struct error *error);

    /* A session opens. */
    void (*meet_coordinator)(struct participant *self, const struct message *connect);

    /* Optional. Which snapshots may be read; with `newest_ts` 0, none. */
    void (*set_horizon)(struct participant *self, uint64_t oldest_ts, uint64_t newest_ts);

    uint64_t (*newest_commit_ts)(const struct participant *self);

    /* Appends waiter, blocker, waiter, ... as txids, and returns the number of pairs. */
    size_t (*list_waits)(const struct participant *self, struct buffer *txids);

    /* ---- For operators. */
    const char *(*problem)(
        const struct participant *self); /* optional: why it cannot work, or "" */
    void (*report_status)(const struct participant *self, json_t *status);
    void (*report_doubt)(const struct branch *branch, json_t *entry);
    json_t *(*report_locks)(struct participant *self);
};

extern const struct resource_ops resource_native;
extern const struct resource_ops resource_postgres;

#endif
