/* vow's commit protocol, for Spin: a coordinator, two participants, and what can go wrong.
 * docs/model.md says what is left out. Each atomic step is one event given to a core.
 *
 *   properties.pml     what must hold
 *   session.pml        what a channel promises
 *   coordinator.pml    rounds, the decision, inquiries, recovery
 *   participant.pml    work, votes, doubt, recovery
 *   peers.pml          cooperative termination
 *
 * tests/model/check sets the bounds and plants the bugs. */

#ifndef EPOCHS
#define EPOCHS 1 /* runs of the coordinator that begin a transaction; t is the epoch in its id */
#endif
#ifndef CRASHES
#define CRASHES 1 /* of each node */
#endif
#ifndef LOSSES
#define LOSSES 1 /* sessions that the network ends, besides those that crashes do */
#endif
#ifndef FAULTS
#define FAULTS (3 * CRASHES + LOSSES) /* crashes and losses in all */
#endif
#ifndef PEERS
#define PEERS 0 /* 1: participants ask each other, and the coordinator may stay down for ever */
#endif
#ifndef BUG
#define BUG NO_BUG
#endif

#define LAST (EPOCHS - 1)

mtype:bug = {
    NO_BUG,
    VOTE_BEFORE_FORCE, ANNOUNCE_BEFORE_FORCE, ACK_BEFORE_FORCE, END_AT_FIRST_ACK,
    ABORT_WHILE_COLLECTING, DOUBT_TIMES_OUT, EPOCH_REUSED, UNKNOWN_TOLD_AS_ABORTED,
    SILENCE_IS_YES, READ_ONLY_IS_NO, READER_LEAVES_EARLY,
    COMMIT_NOT_RESENT, NOTHING_PRESUMED, WORK_OUTLIVES_SESSION,
    NO_RECORD_IS_ABORT, PEER_SAYS_ABORT_AND_VOTES, COMMIT_FORGOTTEN_AT_ACK
};

mtype:ending = { COMMITTED, ABORTED };

/* Sets of participants. */
#define ONLY(p) (1 << (p))
#define HAS(set, p) (((set) & ONLY(p)) != 0)
#define A 1
#define B 2
#define BOTH 3

/* What the client asks for. A writer writes in each round that has statements for it. */
typedef Plan {
    byte early;   /* have statements in a round that leaves the transaction open */
    byte targets; /* have statements in the round that commits */
    byte writers;
    bool has_id
};
Plan plan[EPOCHS];
#define EVERYONE(t) (plan[t].early | plan[t].targets)

/* Scratch: no step leaves anything in these for the next. */
hidden byte each, member, then;

#include "properties.pml"
#include "session.pml"
#include "coordinator.pml"
#include "participant.pml"
#if PEERS
#include "peers.pml"
#endif

inline ask(t, early_, targets_, writers_, has_id_) {
    plan[t].early = early_;
    plan[t].targets = targets_;
    plan[t].writers = writers_;
    plan[t].has_id = has_id_
}

inline choose_plan(t) {
    if
    :: t == 0 -> ask(t, 0, BOTH, BOTH, false) /* a one-shot transfer */
#if EPOCHS == 1
    :: ask(t, 0, BOTH, A, false)    /* B only reads */
    :: ask(t, BOTH, A, BOTH, false) /* interactive; A writes again with the commit */
    :: ask(t, BOTH, B, A, false)    /* interactive; B reads again with the commit */
    :: ask(t, BOTH, 0, A, false)    /* interactive; a bare commit */
#endif
#if !PEERS /* In the rest, nobody is in doubt while another takes part. */
    :: t == LAST -> ask(t, 0, B, B, true) /* one participant, but an id needs two phases */
#endif
#if !PEERS && EPOCHS == 1
    :: ask(t, 0, A, A, false)       /* one phase */
    :: ask(t, 0, BOTH, 0, false)    /* both only read */
    :: ask(t, BOTH, B, 0, false)    /* interactive; both only read */
    :: ask(t, A, 0, A, false)       /* interactive, in one phase */
#endif
    fi
}

/* The coordinator parks a round until its sessions are open. */
active proctype client() {
    do
    :: atomic {
        epoch < EPOCHS && EVERYONE(epoch) == 0 && open_at_coordinator == BOTH ->
        choose_plan(epoch);
        d_step { begin(epoch) }
    }
    :: d_step { epoch < EPOCHS && txn[epoch].state == IDLE -> commit_round(epoch) }
    od
}

bool abandoned; /* by the coordinator */

/* One end notices that the other has gone, by silence or RESET; then CONNECT and ACCEPT. */
active proctype sessions() {
    do
    :: d_step { HAS(open_at_coordinator & ~open_at_participant, 0) -> coordinator_loses(0) }
    :: d_step { HAS(open_at_coordinator & ~open_at_participant, 1) -> coordinator_loses(1) }
    :: d_step { HAS(open_at_participant & ~open_at_coordinator, 0) -> participant_loses(0) }
    :: d_step { HAS(open_at_participant & ~open_at_coordinator, 1) -> participant_loses(1) }
    :: d_step { IS_CLOSED(0) && !abandoned -> session_open(0); coordinator_meets(0) }
    :: d_step { IS_CLOSED(1) && !abandoned -> session_open(1); coordinator_meets(1) }
    od
}

bool healed;

/* Faults strike at any moment, until at some moment they stop. A crash and its recovery are one
 * step: a node that stays down looks to the others like one that is slow to connect. */
active proctype faults() {
    byte crashes[3], losses, count;

#define MAY_CRASH(node) (count < FAULTS && crashes[node] < CRASHES)
#define MAY_LOSE(p) (count < FAULTS && losses < LOSSES && IS_OPEN(p))
#define SPEND(counter) counter++; count++; troubled = true
    do
    :: d_step { MAY_CRASH(0) -> SPEND(crashes[0]); participant_restarts(0) }
    :: d_step { MAY_CRASH(1) -> SPEND(crashes[1]); participant_restarts(1) }
    :: d_step { MAY_CRASH(2) -> SPEND(crashes[2]); coordinator_restarts() }
#if PEERS
    :: d_step { MAY_CRASH(2) -> SPEND(crashes[2]); coordinator_restarts(); abandoned = true }
#endif
    :: d_step { MAY_LOSE(0) -> SPEND(losses); coordinator_loses(0) }
    :: d_step { MAY_LOSE(1) -> SPEND(losses); coordinator_loses(1) }
    :: d_step { MAY_LOSE(0) -> SPEND(losses); participant_loses(0) }
    :: d_step { MAY_LOSE(1) -> SPEND(losses); participant_loses(1) }
    :: d_step { epoch < EPOCHS && IS_UNDECIDED(epoch) -> troubled = true; time_out(epoch) }
    :: d_step { epoch < EPOCHS && MAY_GIVE_UP(0, epoch) -> give_up(0, epoch) }
    :: d_step { epoch < EPOCHS && MAY_GIVE_UP(1, epoch) -> give_up(1, epoch) }
    :: d_step {
        healed = true;
        crashes[0] = 0; crashes[1] = 0; crashes[2] = 0; losses = 0; count = 0 /* fewer states */
    }; break
    od
}

#include "idle.pml"

/* Nobody remembers the transaction, so no lock is held; and a commit is on every writer's disk. */
#define IS_APPLIED(p, t) (!HAS(plan[t].writers, p) || BRANCH(p, t).on_disk == COMMIT_RECORD)
#define IS_OVER(t) (txn[t].state == FORGOTTEN && \
                    BRANCH(0, t).state == GONE && BRANCH(1, t).state == GONE && \
                    (outcome[t] != COMMITTED || (IS_APPLIED(0, t) && IS_APPLIED(1, t))))

/* Timeouts stop with the faults, so this does not rely on them. */
#if PEERS
#define IS_AT_REST ((abandoned && !IS_STRANDED(0) && !IS_STRANDED(1)) || (!abandoned && IS_OVER(0)))
ltl termination { <> [] (!healed || IS_AT_REST) }
#else
ltl termination { [] (healed -> <> (IS_OVER(0) && IS_OVER(LAST))) }
#endif
