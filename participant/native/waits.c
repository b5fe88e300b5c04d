#include "participant/native/waits.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "participant/lock/deadlock/policy.h"
#include "participant/protocol/branch.h"

#include <inttypes.h>

enum {
    EDGES_MAX = 100000,
};

struct graph {
    struct buffer *txids;
    size_t edges;
    const struct lock_request *waiter;
};

static bool add_edge(void *context, const struct lock_request *blocker)
{
    struct graph *graph = context;
    txid_pack(graph->txids, graph->waiter->owner->txid);
    txid_pack(graph->txids, blocker->owner->txid);
    graph->edges++;
    return graph->edges < EDGES_MAX;
}

/* Every holder in the way, but of the waiters ahead only those back to the nearest that wants X:
 * that one waits for all the rest, so no cycle is lost, and a long queue makes few edges. */
static void add_edges(struct graph *graph, const struct lock_request *waiter)
{
    graph->waiter = waiter;
    const struct lock_request *other = NULL;
    TAILQ_FOREACH (other, &waiter->lock->holders, holder_link) {
        if (other != waiter && lock_modes_conflict(waiter->wanted, other->held) &&
            !add_edge(graph, other)) {
            return;
        }
    }
    other = waiter->held == LOCK_NONE && lock_has_rival_waiters(waiter) ? lock_waiter_ahead(waiter)
                                                                        : NULL;
    for (; other != NULL; other = lock_waiter_ahead(other)) {
        if (lock_modes_conflict(waiter->wanted, other->wanted) &&
            (!add_edge(graph, other) || (other->wanted == LOCK_X && other->held == LOCK_NONE))) {
            return;
        }
    }
}

size_t native_list_waits(const struct participant *self, struct buffer *txids)
{
    struct graph graph = {.txids = txids};
    for (const struct branch *branch = self->branches; branch != NULL; branch = branch->hh.next) {
        const struct lock_request *request =
            branch->state == BRANCH_WAITING ? LIST_FIRST(&txn_of(branch)->owner.requests) : NULL;
        for (; request != NULL && graph.edges < EDGES_MAX;
             request = LIST_NEXT(request, owner_link)) {
            if (request->wanted != LOCK_NONE) {
                add_edges(&graph, request);
            }
        }
    }
    return graph.edges;
}

static struct shown show_lock(const struct lock *lock)
{
    return escape_show(lock_name(lock).size > 0 ? lock_name(lock) : bytes_of("the whole node"));
}

static bool keep_first(void *context, const struct lock_request *blocker)
{
    *(const struct lock_request **)context = blocker;
    return false;
}

void native_describe_wait(struct participant *self, const struct branch *branch,
                          struct error *error)
{
    const struct lock_request *blocker = NULL;
    const struct lock_request *request = NULL;
    LIST_FOREACH (request, &txn_of(branch)->owner.requests, owner_link) {
        if (blocker == NULL && request->wanted != LOCK_NONE) {
            lock_each_blocker(request, keep_first, &blocker);
        }
    }
    INVARIANT(blocker != NULL);
    const struct branch *other = branch_find(self, blocker->owner->txid);
    if (txn_of(branch)->owner.impatient) {
        error_set(error, "NOWAIT: would have to wait");
    } else {
        error_set(error, "waited %" PRIu64 " ms", (self->now_us - branch->since_us) / US_PER_MS);
    }
    error_set(error, "%s on %s for %s, behind %s%s", error->text, self->name,
              show_lock(blocker->lock).text, participant_show_txid(self, branch_txid(other)).text,
              branch_is_prepared(other) ? ", which is in doubt" : "");
}

void native_describe_wound(struct participant *self, const struct branch *branch,
                           struct error *error)
{
    const struct lock_owner *owner = &txn_of(branch)->owner;
    error_set(error, "on %s, over %s, it %s %s", self->name, show_lock(owner->wounded_at).text,
              owner->starved_it ? "gave way, so as not to starve"
                                : engine_of(self)->locks.policy->fate,
              participant_show_txid(self, owner->wounded_by).text);
}
