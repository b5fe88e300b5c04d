#include "participant/protocol/waits.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "participant/lock/deadlock/policy.h"
#include "participant/protocol/branch.h"

#include <inttypes.h>

enum {
    /* Most waits are over before the first report. The next come a little less often. */
    FIRST_REPORT_US = 2000,
    NEXT_REPORT_US = 5000,
    US_PER_EDGE = 4, /* more between large reports, so that they never fill the node's time */
    EDGES_MAX = 100000,
};

void waits_note(struct participant *self)
{
    if (self->engine.locks.policy->reports_waits && self->waits_us == CLOCK_NEVER) {
        self->waits_us = self->now_us + FIRST_REPORT_US;
    }
}

struct graph {
    struct buffer txids;
    size_t edges;
    const struct lock_request *waiter;
};

static bool add_edge(void *context, const struct lock_request *blocker)
{
    struct graph *graph = context;
    txid_pack(&graph->txids, graph->waiter->owner->txid);
    txid_pack(&graph->txids, blocker->owner->txid);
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

static size_t send_graph(struct participant *self)
{
    struct graph graph = {0};
    size_t begin = pack_array_begin(&graph.txids);
    for (const struct branch *branch = self->branches; branch != NULL; branch = branch->hh.next) {
        const struct lock_request *request =
            branch->state == BRANCH_WAITING ? LIST_FIRST(&branch->txn.owner.requests) : NULL;
        for (; request != NULL && graph.edges < EDGES_MAX;
             request = LIST_NEXT(request, owner_link)) {
            if (request->wanted != LOCK_NONE) {
                add_edges(&graph, request);
            }
        }
    }
    pack_array_end(&graph.txids, begin, 4 * graph.edges);
    if (graph.edges > 0 || self->reported_waits) {
        channel_send(&self->channel,
                     &(struct message){.type = MESSAGE_WAITS, .txids = buffer_bytes(&graph.txids)});
    }
    self->reported_waits = graph.edges > 0;
    buffer_free(&graph.txids);
    return graph.edges;
}

void waits_advance(struct participant *self)
{
    if (self->now_us >= self->waits_us) {
        size_t edges = send_graph(self);
        self->waits_us =
            edges > 0 ? self->now_us + NEXT_REPORT_US + edges * US_PER_EDGE : CLOCK_NEVER;
    }
    core_wake_by(&self->core, self->waits_us);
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

void waits_describe(struct participant *self, const struct branch *branch, struct error *error)
{
    const struct lock_request *blocker = NULL;
    const struct lock_request *request = NULL;
    LIST_FOREACH (request, &branch->txn.owner.requests, owner_link) {
        if (blocker == NULL && request->wanted != LOCK_NONE) {
            lock_each_blocker(request, keep_first, &blocker);
        }
    }
    INVARIANT(blocker != NULL);
    const struct branch *other = branch_find(self, blocker->owner->txid);
    if (branch->txn.owner.impatient) {
        error_set(error, "NOWAIT: would have to wait");
    } else {
        error_set(error, "waited %" PRIu64 " ms", (self->now_us - branch->since_us) / US_PER_MS);
    }
    error_set(error, "%s on %s for %s, behind %s%s", error->text, self->name,
              show_lock(blocker->lock).text, participant_show_txid(self, branch_txid(other)).text,
              branch_is_prepared(other) ? ", which is in doubt" : "");
}

void waits_describe_wound(struct participant *self, const struct branch *branch,
                          struct error *error)
{
    const struct lock_owner *owner = &branch->txn.owner;
    error_set(error, "on %s, over %s, it %s %s", self->name, show_lock(owner->wounded_at).text,
              owner->starved_it ? "gave way, so as not to starve" : self->engine.locks.policy->fate,
              participant_show_txid(self, owner->wounded_by).text);
}
