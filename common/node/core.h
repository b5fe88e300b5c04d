/* The seam between a node's logic (a core) and the world (its host).
 *
 * A core is a single-threaded state machine. It never reads a clock, draws a random number, opens
 * a socket or sleeps. The host is the node loop in production and the simulator in tests, and it
 * drives the core in turns:
 *
 *     receive, closed, job_done ...    everything that is ready
 *     advance                          timers run; each peer is sent one frame
 *     if force_due:
 *         force                        the turn's one wait for the disk
 *         forced, advance              what waited for the disk is sent
 *     sleep until `wake_us`, or until something is ready
 *
 * Once `failed` is set, the core has stopped for good: the host prints `failure`, calls nothing but
 * destroy, and exits. */
#ifndef VOW_COMMON_NODE_CORE_H
#define VOW_COMMON_NODE_CORE_H

#include "common/config/cluster.h"
#include "common/node/attachment.h"
#include "common/node/fault.h"

#include <jansson.h>

/* A route names the other end of a connection. Those below ROUTE_FIRST_INBOUND are dialled: route i
 * leads to participant i. The rest are accepted connections, and a number is never used twice: a
 * peer that reconnects is a new route. */
enum {
    ROUTE_FIRST_INBOUND = LIMIT_PARTICIPANTS
};

struct host;

struct host_ops {
    /* Copies the frame and never blocks or calls the core. The frame may be lost. If one to an
     * accepted connection is dropped for want of room, `closed` follows. */
    void (*send)(struct host *host, uint64_t route, struct bytes frame);

    /* A dialled route has gone silent: drop the connection, look the name up afresh, dial again. A
     * participant's routes are first dialled by this. */
    void (*redial)(struct host *host, uint64_t route);

    /* One line for the operator, already safe to print. */
    void (*log)(struct host *host, const char *line);

    /* Calls `job(argument)` off the core's thread, always the same other thread, then `job_done`.
     * There is one job at a time. */
    void (*start_job)(struct host *host, void (*job)(void *argument), void *argument);

    /* An operator's fault, already checked. One that stops the node now waits until the end of
     * the turn, so that the answer leaves. */
    void (*inject)(struct host *host, const struct fault *fault);

    /* The core is at an armed point. What it has sent so far must leave before the fault acts. */
    void (*reach)(struct host *host, enum fault_point point);

    /* As start_job, on a thread that nothing else waits for. The errand itself must show the core
     * that it is over, and only then may the next start. Only a node with an archive has any. */
    void (*start_errand)(struct host *host, void (*errand)(void *argument), void *argument);

    /* Whose key an accepted route came in with, or NULL. Asked only if the cluster has keys, and
     * then a frame that starts with a message between nodes arrives only under a node's key. */
    const struct key_holder *(*holder)(struct host *host, uint64_t route);
};

struct host {
    const struct host_ops *ops;

    /* Injected faults that the core must see. */
    uint32_t armed_points; /* bit p stands for point p */
    bool vote_no;          /* the participant clears it when it has voted no */
    bool disk_full;
    bool isolated;    /* for attachments; the host itself cuts the routes */
    char faults[128]; /* those in force, in words, for the status report; "" for none */
};

struct core;

struct core_ops {
    /* The frame is valid during the call and may hold any bytes at all. */
    void (*receive)(struct core *core, uint64_t now_us, uint64_t route, struct bytes frame);

    /* An accepted connection is gone. */
    void (*closed)(struct core *core, uint64_t now_us, uint64_t route);

    void (*job_done)(struct core *core, uint64_t now_us);

    /* Sets `force_due` and `wake_us`. */
    void (*advance)(struct core *core, uint64_t now_us);

    /* Writes and syncs the log. */
    void (*force)(struct core *core);
    void (*forced)(struct core *core, uint64_t now_us);

    /* A clean stop, with no job running: makes the log durable and sends what that releases. */
    void (*stop)(struct core *core, uint64_t now_us);

    /* Frees everything and writes nothing, as a crash would. No job or errand may be running. */
    void (*destroy)(struct core *core);

    /* The report "status", for the metrics. It is asked for between turns, and changes nothing. */
    json_t *(*status)(struct core *core, uint64_t now_us);
};

struct core {
    const struct core_ops *ops;
    bool force_due;
    uint64_t wake_us;
    bool failed;
    struct error failure;
};

struct fs;

/* What a core is opened with. All that it points to outlives the core. */
struct core_setup {
    struct host *host;
    const struct cluster *cluster;
    const char *name;
    const char *directory;
    struct fs *fs;                 /* under the log */
    struct fs *errand_fs;          /* the same disk, for an errand to read */
    struct fs *archive_fs;         /* under the archive; only errands use it */
    struct attachment *attachment; /* NULL unless the cluster file calls for one */
    uint64_t now_us;
    uint64_t calendar_ms; /* since 1970, at `now_us`; shown to people and never trusted */
    uint64_t seed;        /* fresh randomness, for the directory's identity and the run's number */

    bool move_to_etcd; /* the operator asks for a coordinator's local log to be moved there */

    /* For tests. Zero gives the production value. */
    size_t segment_bytes;
    size_t write_buffer_bytes;
    size_t first_map_bytes;
    size_t part_bytes;
    size_t slice_units;
    size_t table_key_locks;
    size_t old_version_bytes;
    size_t crowd;
    bool simulated_store; /* LMDB does not sync: a simulated crash loses no page of it */
};

/* Recovers a node from its directory. NULL if it must not start. */
typedef struct core *core_open_fn(const struct core_setup *setup, struct error *error);

/* Stops the core for good. The first failure is the one that is kept. */
void core_fail(struct core *core, const struct error *error);

static inline void core_wake_by(struct core *core, uint64_t deadline_us)
{
    if (deadline_us < core->wake_us) {
        core->wake_us = deadline_us;
    }
}

void host_log(struct host *host, const char *format, ...) __attribute__((format(printf, 2, 3)));

static inline bool host_is_armed(const struct host *host, enum fault_point point)
{
    return __builtin_expect((host->armed_points >> point & 1) != 0, 0);
}

/* Marks a named point of the protocol. Unarmed, it costs one test of a bit. */
static inline void host_reach(struct host *host, enum fault_point point)
{
    if (host_is_armed(host, point)) {
        host->ops->reach(host, point);
    }
}

#endif
