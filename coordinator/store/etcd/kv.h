/* What the coordinator needs of etcd. gateway.c speaks it to a real one, and the simulator to a
 * model.
 *
 * A lane carries one request at a time, and each request gets one reply within about its timeout. A
 * reply that is not `answered` says nothing: the request may have taken effect, and may yet. */
#ifndef VOW_COORDINATOR_STORE_ETCD_KV_H
#define VOW_COORDINATOR_STORE_ETCD_KV_H

#include "common/base/bytes.h"
#include "common/base/error.h"
#include "common/node/attachment.h"

enum kv_lane {
    KV_LANE_DATA,
    KV_LANE_LEASE,
    KV_LANE_HISTORY,
};

enum {
    KV_LANES = KV_LANE_HISTORY + 1
};

/* Beside each is what the request's `number` is. */
enum kv_call {
    KV_TXN,
    KV_GRANT,   /* the new lease's life in seconds */
    KV_RENEW,   /* a lease */
    KV_REVOKE,  /* a lease; its keys are deleted */
    KV_COMPACT, /* the revision before which history may go */
};

enum kv_verb {
    KV_GET,
    KV_PUT,
    KV_DELETE,
};

/* Keys are relative to the cluster's prefix. No key is both put and deleted in one KV_TXN. */
struct kv_step {
    enum kv_verb verb;
    struct bytes key;
    struct bytes end; /* of a range, and not in it; absent for the one key */
    struct bytes value;
    uint64_t lease; /* of a put */
    uint64_t limit; /* of a get of a range */
};

/* Holds if the key was last written in this revision; with 0, if it is absent. */
struct kv_guard {
    struct bytes key;
    uint64_t revision;
};

struct kv_request {
    enum kv_call call;
    uint64_t timeout_ms;
    uint64_t number;

    /* A KV_TXN, atomically: if every guard holds, the first list of steps, and else the second. */
    const struct kv_guard *guards;
    size_t guard_count;
    const struct kv_step *steps;
    size_t step_count;
    const struct kv_step *otherwise;
    size_t otherwise_count;
};

struct kv_row {
    struct bytes key;
    struct bytes value;
    uint64_t revision; /* of its last write */
};

struct kv_reply {
    bool answered;
    struct error error; /* if not */

    bool succeeded; /* the guards held; the lease was granted, or is still alive */
    uint64_t revision;
    uint64_t lease; /* that was granted */

    const struct kv_row *rows; /* of all gets, in their order */
    size_t row_count;
    bool more; /* a limit left some out */
};

struct kv;

struct kv_ops {
    /* Copies the request. An earlier one on the lane gets no reply, but may still take effect. */
    void (*start)(struct kv *kv, enum kv_lane lane, const struct kv_request *request);

    /* The lane's reply, once; else NULL. It is valid until the lane's next start. */
    const struct kv_reply *(*take)(struct kv *kv, enum kv_lane lane);
};

struct kv {
    struct attachment attachment;
    const struct kv_ops *ops;
};

#endif
