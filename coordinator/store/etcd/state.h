/* What a coordinator knows of etcd. The keys, whose values but the first are lists of records:
 *
 *     leader          the leader's name, under its lease
 *     head            the position of the last write, and the peers; every write replaces it
 *     runs            a START for each recent term
 *     decisions/N     the commits of the write at position N, until all of them have ended
 *     ids/N           the Nth page of client ids, until all of them have expired
 *
 *              no leader           lease           claimed          read all          epoch stored
 *     WATCHING --------> GRANTING -----> CLAIMING -------> LOADING --------> OPENING -----> LEADING
 *         ^------------------'--------------'----------------'------------------'--------------'
 *                                   anything else, or silence for a lease's life
 *
 * Invariants:
 *   1. A write takes effect only while `leader` has the revision of this term's claim. Safety rests
 *      on that, and never on the lease or a clock, which only say when to try.
 *   2. A write takes effect only while `head` has the revision of the write before. So it does at
 *      most once, and never after a later one, however late it arrives.
 *   3. One write is in flight. It is sent again, unchanged, until it is answered; if the answer is
 *      that `head` has moved, an earlier try took effect.
 *   4. A term begins after its claim has shut out every earlier writer, with all that they wrote.
 */
#ifndef VOW_COORDINATOR_STORE_ETCD_STATE_H
#define VOW_COORDINATOR_STORE_ETCD_STATE_H

#include "common/base/clock.h"
#include "coordinator/store/etcd/id_pages.h"
#include "coordinator/store/etcd/kv.h"
#include "coordinator/store/store.h"

#include <uthash.h>

#define ETCD_LEADER "leader"
#define ETCD_HEAD "head"
#define ETCD_RUNS "runs"
#define ETCD_DECISIONS "decisions/"
#define ETCD_IDS "ids/"

enum {
    ETCD_FORMAT_VERSION = 1,

    ETCD_LEASE_S = 2, /* the least that etcd grants */
    ETCD_SILENCE_US = ETCD_LEASE_S * US_PER_S,
    ETCD_TIMEOUT_MS = 700, /* of one try, so that a lease's life has room for other endpoints */
    ETCD_RETRY_US = 20000,
    ETCD_RANGES_MAX = 32, /* deleted by one write; etcd takes 128 steps */
};

enum etcd_phase {
    ETCD_WATCHING,
    ETCD_GRANTING,
    ETCD_CLAIMING,
    ETCD_LOADING,
    ETCD_OPENING,
    ETCD_LEADING,
};

struct etcd_key {
    char text[32];
};

/* What `head` says, besides the peers. All zeroes if there is none. */
struct etcd_head {
    uint64_t revision;
    uint64_t identity;
    uint64_t position;
    uint64_t time_ms; /* the length of all terms so far */
    bool moving;      /* a local log is part way here */
    bool has_met;     /* a participant has accepted it */
};

/* The decisions and ids of one write. */
struct batch {
    uint64_t position;
    struct buffer decisions;
    size_t unfinished;
    bool has_ids;
    uint64_t page;
    struct buffer page_ids; /* the whole page; filled when the batch is sealed */
    bool wipes;             /* it deletes all ids and decisions instead */
    bool moving;            /* more of a local log is to follow */
    STAILQ_ENTRY(batch) link;
    UT_hash_handle hh;
};

/* The write in flight, which is for the first batch of the queue. */
struct etcd_write {
    bool active;
    uint64_t began_us;
    struct buffer head;
    struct buffer runs;
    struct etcd_key keys[4 + 2 * ETCD_RANGES_MAX];
    size_t key_count;
    struct kv_step steps[5 + ETCD_RANGES_MAX];
    size_t step_count;
};

struct etcd_lease {
    uint64_t id; /* 0 for none */
    bool unwanted;
    bool busy;
    uint64_t due_us;
};

struct etcd_store {
    struct decision_store store;
    struct core_setup setup;
    struct core *core;
    struct kv *kv;
    uint64_t now_us;

    enum etcd_phase phase;
    bool busy;         /* the data lane */
    uint64_t due_us;   /* of the next request on it */
    uint64_t sent_us;  /* of the last */
    uint64_t heard_us; /* when the last one that was answered was sent */
    bool has_heard;
    struct error trouble; /* with etcd; "" if the last request was answered */
    bool lacks_lease; /* it was given none; `trouble` outlasts reads, which a full etcd allows */
    struct error standing;
    char leader[LIMIT_NAME_BYTES + 1]; /* "" for none */
    struct etcd_lease lease;
    uint64_t claim_revision;

    struct etcd_head head;
    struct id_pages ids;
    struct lineage lineage;
    struct peers peers;
    uint64_t claims;
    uint64_t term_us;
    uint64_t earlier_terms_ms;

    STAILQ_HEAD(, batch) queue; /* not yet durable; only the last can be open */
    struct batch *open;
    struct batch *stored; /* durable, with decisions; in order of position */
    struct etcd_write write;
    uint64_t last_position;
    uint64_t barrier;
    uint64_t wait_began_us;
    uint64_t kept_page; /* the pages before it have been deleted */
    bool runs_due;
    uint64_t writes;

    uint64_t compact_us;
    uint64_t compact_revision;

    struct etcd_move *move; /* NULL unless a local log waits to be moved */
    bool was_moved;         /* the data directory says that its log is in etcd */
};

static inline uint64_t etcd_running_ms(const struct etcd_store *self)
{
    return self->earlier_terms_ms + (self->now_us - self->term_us) / US_PER_MS;
}

static inline void etcd_send(struct etcd_store *self, struct kv_request request)
{
    request.timeout_ms = request.timeout_ms != 0 ? request.timeout_ms : ETCD_TIMEOUT_MS;
    self->busy = true;
    self->sent_us = self->now_us;
    self->kv->ops->start(self->kv, KV_LANE_DATA, &request);
}

#endif
