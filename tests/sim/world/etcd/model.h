/* etcd, as one linearizable store: keys with revisions, guarded transactions, and leases on the
 * virtual clock. Its members are not modelled. What they can do to a request is in link.h. */
#ifndef VOW_TESTS_SIM_WORLD_ETCD_MODEL_H
#define VOW_TESTS_SIM_WORLD_ETCD_MODEL_H

#include "coordinator/store/etcd/kv.h"
#include "tests/sim/world/alarm.h"

#include <bsd/sys/queue.h>

struct sim;
struct node;

struct model_key {
    struct buffer name;
    struct buffer value;
    uint64_t revision;
    uint64_t lease;
    TAILQ_ENTRY(model_key) link;
};

struct model {
    TAILQ_HEAD(, model_key) keys; /* in order */
    TAILQ_HEAD(, model_lease) leases;
    TAILQ_HEAD(, exchange) exchanges; /* of link.c */
    uint64_t revision;
    uint64_t compacted;
    uint64_t last_lease;
    bool lacks_quorum;
};

void model_init(struct model *model);
void model_free(struct sim *sim);

/* Carries out a request. The reply's rows are appended to `rows`, and point into the store. */
struct kv_reply model_serve(struct node *sender, const struct kv_request *request,
                            struct buffer *rows);

/* NULL if it is absent. */
const struct model_key *model_find(const struct model *model, struct bytes name);
size_t model_count(const struct model *model, const char *folder);
bool model_holds(const struct model *model, const struct kv_guard *guard);

/* Without a quorum no request is served and no lease runs out. With it, each begins a new life. */
void model_set_quorum(struct sim *sim, bool has_quorum);

/* etcd's clock jumps, or an operator revokes them: every lease runs out now. */
void model_expire_leases(struct sim *sim);

#endif
