/* The coordinator: rounds.c and decision.c, with the names that they use. */

#define FORGOTTEN 0
mtype:txn_state = { IDLE, WORKING, DECIDING, COMMITTING };

typedef Txn {
    mtype:txn_state state;
    bool commits; /* this round does */
    bool one_phase;
    byte joined;
    byte awaited;
    byte prepared
};

/* In memory. */
Txn txn[EPOCHS];
byte vouchers = BOTH; /* have accepted this run's lineage */
chan decisions = [TAIL] of { mtype:record, byte };

/* On disk. */
byte epoch;
bool unfinished[EPOCHS]; /* it has a COMMIT and no END */

#define IS_UNDECIDED(t) (txn[t].state == IDLE || txn[t].state == WORKING)

inline tell_client(t, answer) {
    observe(t, answer)
}

inline forget(t) {
    txn[t].state = FORGOTTEN;
    txn[t].commits = false;
    txn[t].one_phase = false;
    txn[t].joined = 0;
    txn[t].awaited = 0;
    txn[t].prepared = 0
}

inline send_to_all(set, type_, t) {
    for (member : 0 .. 1) {
        if
        :: HAS(set, member) -> send_down(member, type_, t, 0)
        :: else
        fi
    };
    skip
}

/* Nothing is logged and nothing is awaited. */
inline abort(t) {
    send_to_all(txn[t].joined, ABORT, t);
    if
    :: txn[t].one_phase && BUG != UNKNOWN_TOLD_AS_ABORTED /* the client hears "unknown" */
    :: else -> tell_client(t, ABORTED)
    fi;
    forget(t)
}

inline send_work(p, t, flags_) {
    send_down(p, WORK, t, (flags_) | (HAS(txn[t].joined, p) -> 0 : FIRST));
    txn[t].joined = txn[t].joined | ONLY(p);
    txn[t].awaited = txn[t].awaited | ONLY(p);
    txn[t].state = WORKING
}

/* A reader votes in this round only if no locks are left to take; its own do not count if nobody
 * writes. */
#define UNLOCKED(p, t) (plan[t].targets & ~(plan[t].writers == 0 -> ONLY(p) : 0))
#define VOTES_NOW(p, t) \
    (HAS(plan[t].writers, p) || UNLOCKED(p, t) == 0 || BUG == READER_LEAVES_EARLY)
#define ENDING(p, t) (txn[t].one_phase -> THEN_COMMIT : (VOTES_NOW(p, t) -> THEN_PREPARE : 0))

inline commit_round(t) {
    txn[t].commits = true;
    txn[t].one_phase = plan[t].writers != 0 && EVERYONE(t) != BOTH && !plan[t].has_id;
    for (member : 0 .. 1) {
        then = ENDING(member, t);
        if
        :: HAS(plan[t].targets, member) -> send_work(member, t, then | LAST_STATEMENTS)
        :: HAS(plan[t].early & ~plan[t].targets, member) && then != 0 -> send_work(member, t, then)
        :: else
        fi
    };
    skip
}

inline begin(t) {
    for (member : 0 .. 1) {
        if
        :: HAS(plan[t].early, member) ->
            send_work(member, t, (HAS(plan[t].targets, member) -> 0 : LAST_STATEMENTS))
        :: else
        fi
    };
    if
    :: plan[t].early == 0 -> commit_round(t)
    :: else
    fi
}

/* Every reply of the round is in. */
inline conclude(t) {
    if
    :: !txn[t].commits -> txn[t].state = IDLE
    :: txn[t].commits && txn[t].joined != txn[t].prepared ->
        /* The readers' votes show that they held their locks until all had executed. */
        for (member : 0 .. 1) {
            if
            :: HAS(txn[t].joined & ~txn[t].prepared, member) -> send_work(member, t, THEN_PREPARE)
            :: else
            fi
        }
    :: else ->
        if
        :: txn[t].one_phase || txn[t].prepared == 0 -> tell_client(t, COMMITTED); forget(t)
        :: else -> append(decisions, COMMIT_RECORD, t); txn[t].state = DECIDING
        fi
    fi
}

#define IS_NO(vote) (vote == NO || (BUG == READ_ONLY_IS_NO && vote == READ_ONLY))

inline on_vote(p, t, vote) {
    if
    :: IS_UNDECIDED(t) && HAS(txn[t].joined, p) && IS_NO(vote) ->
        txn[t].joined = txn[t].joined & ~ONLY(p);
        txn[t].one_phase = false;
        abort(t)
    :: IS_UNDECIDED(t) && HAS(txn[t].awaited, p) && !IS_NO(vote) ->
        txn[t].awaited = txn[t].awaited & ~ONLY(p);
        if
        :: vote == READ_ONLY -> txn[t].joined = txn[t].joined & ~ONLY(p)
        :: vote == YES || vote == COMMITTED_ALONE -> txn[t].prepared = txn[t].prepared | ONLY(p)
        :: vote == RAN
        fi;
        if
        :: txn[t].awaited == 0 -> conclude(t)
        :: else
        fi
    :: else
    fi
}

inline time_out(t) {
    if
    :: BUG == SILENCE_IS_YES && txn[t].prepared != 0 && txn[t].awaited != 0 ->
        txn[t].prepared = txn[t].joined;
        txn[t].awaited = 0;
        conclude(t)
    :: else -> abort(t)
    fi
}

inline announce(t) {
    txn[t].state = COMMITTING;
    txn[t].awaited = txn[t].prepared;
    send_to_all(txn[t].prepared, COMMIT, t);
    tell_client(t, COMMITTED)
}

inline on_ack(p, t) {
    if
    :: txn[t].state == COMMITTING && HAS(txn[t].awaited, p) ->
        txn[t].awaited = txn[t].awaited & ~ONLY(p);
        if
        :: txn[t].awaited == 0 || BUG == END_AT_FIRST_ACK ->
            append(decisions, END_RECORD, t);
            forget(t)
        :: else
        fi
    :: else
    fi
}

/* Were the epoch not in an id, an old one would name this run's transaction. */
#define STATE_OF(t) \
    (BUG == EPOCH_REUSED && txn[t].state == FORGOTTEN -> txn[epoch].state : txn[t].state)

/* Silence about an earlier epoch means abort only once all its writers have vouched for the log. */
#define MAY_PRESUME(t) ((t == epoch || (plan[t].writers & ~vouchers) == 0) && \
                        BUG != NOTHING_PRESUMED)

inline on_inquiry(p, t) {
    if
    :: STATE_OF(t) == COMMITTING -> send_down(p, COMMIT, t, 0)
    :: STATE_OF(t) == FORGOTTEN && MAY_PRESUME(t) -> send_down(p, ABORT, t, 0)
    :: STATE_OF(t) == WORKING && BUG == ABORT_WHILE_COLLECTING -> send_down(p, ABORT, t, 0)
    :: else -> send_down(p, PENDING, t, 0)
    fi
}

inline coordinator_loses(p) {
    session_close_at_coordinator(p);
    for (each : 0 .. LAST) {
        if
        :: IS_UNDECIDED(each) && HAS(txn[each].joined & ~txn[each].prepared, p) -> abort(each)
        :: else
        fi
    };
    skip
}

inline coordinator_meets(p) {
    vouchers = vouchers | ONLY(p);
    for (each : 0 .. LAST) {
        if
        :: txn[each].state == COMMITTING && HAS(txn[each].awaited, p) && BUG != COMMIT_NOT_RESENT ->
            send_down(p, COMMIT, each, 0)
        :: else
        fi
    };
    skip
}

/* A client that was waiting hears "unknown". */
inline coordinator_restarts() {
    session_close_at_coordinator(0);
    session_close_at_coordinator(1);
    lose(decisions);
    vouchers = 0;
    epoch++;
    for (each : 0 .. LAST) {
        forget(each);
        if
        :: unfinished[each] ->
            txn[each].state = COMMITTING;
            txn[each].awaited = plan[each].writers
        :: else
        fi
    };
    skip
}

inline coordinator_receives(p) {
    up[p] ? type, id;
    if
    :: type == ACK -> on_ack(p, id)
    :: type == INQUIRE -> on_inquiry(p, id)
    :: else -> on_vote(p, id, type)
    fi;
    type = 0;
    id = 0
}

/* A process for each session, since Spin is fair to processes: one cannot starve the other. */
active proctype coordinator_hears_a() {
    mtype:message type;
    byte id;
    do
    :: d_step { coordinator_receives(0) }
    od
}

active proctype coordinator_hears_b() {
    mtype:message type;
    byte id;
    do
    :: d_step { coordinator_receives(1) }
    od
}

active proctype coordinator_disk() {
    mtype:record kind;
    byte id;
    do
    :: d_step {
        decisions ? kind, id;
        unfinished[id] = kind == COMMIT_RECORD;
        observe(id, COMMITTED); /* the commit point */
        kind = 0;
        id = 0
    }
    :: d_step {
        epoch < EPOCHS && txn[epoch].state == DECIDING &&
        (len(decisions) == 0 || BUG == ANNOUNCE_BEFORE_FORCE) -> announce(epoch)
    }
    od
}
