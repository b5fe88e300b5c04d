/* The classes that a schedule belongs to, and for each other one, why not.
 *
 * Serializability leaves aborted transactions out. The other classes are about what a scheduler
 * would let happen, so they count every action. */
#ifndef VOW_CLIENT_CHECK_SCHEDULE_CLASSES_H
#define VOW_CLIENT_CHECK_SCHEDULE_CLASSES_H

#include "client/check/schedule/schedule.h"

enum schedule_class {
    CLASS_CONFLICT_SERIALIZABLE,
    CLASS_VIEW_SERIALIZABLE,
    CLASS_RECOVERABLE,
    CLASS_CASCADELESS,
    CLASS_STRICT,
    CLASS_TWO_PHASE_LOCKING,
    CLASS_STRICT_TWO_PHASE_LOCKING,
    CLASS_RIGOROUS_TWO_PHASE_LOCKING,
    CLASS_TIMESTAMP_ORDERING,
};

enum {
    SCHEDULE_CLASSES = CLASS_TIMESTAMP_ORDERING + 1,

    /* The question is NP-complete; the search visits each subset of the transactions once. */
    VIEW_LIMIT_TXNS = 20,

    /* Up to here the graph has an edge for every conflict, as a textbook draws it. Past it, edges
     * that others imply are left out, for there can be quadratically many. */
    COMPLETE_GRAPH_LIMIT_ACTIONS = 1000,
};

enum answer {
    ANSWER_YES,
    ANSWER_NO,
    ANSWER_UNDECIDED,
};

struct verdict {
    enum answer answer;
    struct buffer reason; /* one line of safe text; empty for a yes */
};

/* Indexes of the transactions that did not abort. `txns` is NULL where there is no such order. */
struct serial_order {
    uint32_t *txns;
    size_t count;
};

struct classes {
    struct verdict verdicts[SCHEDULE_CLASSES];
    struct graph graph;       /* its causes are steps */
    struct graph_cycle cycle; /* of length 0 if there is none */
    struct serial_order conflict_order;
    struct serial_order view_order;
};

void classes_decide(const struct schedule *schedule, struct classes *classes);
void classes_free(struct classes *classes);

/* The parts of classes_decide(). View serializability builds on conflict serializability. */
void classes_decide_conflict(const struct schedule *schedule, struct classes *classes);
void classes_decide_view(const struct schedule *schedule, struct classes *classes);
void classes_decide_recovery(const struct schedule *schedule, struct classes *classes);
void classes_decide_locking(const struct schedule *schedule, struct classes *classes);
void classes_decide_timestamps(const struct schedule *schedule, struct classes *classes);

/* Answers no and gives the reason, unless the verdict has one already. Returns false. */
bool verdict_refuse(struct verdict *verdict, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Ends the reason with a cycle whose causes are steps. */
void verdict_add_cycle(struct verdict *verdict, const struct schedule *schedule,
                       struct graph_cycle cycle);

#endif
