/* A participant: work.c, vote.c, doubt.c and recovery.c, with the names that they use. */

#define GONE 0
mtype:branch_state = { OPEN, PREPARING, PREPARED, COMMITTING_ALONE };

typedef Branch {
    mtype:branch_state state;
    bool owes_vote; /* to this session */
    bool owes_ack;
    bool has_asked;      /* its inquiry is unanswered; this keeps the queues finite */
    mtype:ending remembers; /* for the other participant, once it is GONE */
    mtype:record on_disk /* its newest durable record, updates aside */
};

Branch branches[2 * EPOCHS];
#define BRANCH(p, t) branches[(p) * EPOCHS + (t)]
chan journal[2] = [TAIL] of { mtype:record, byte };

inline remember(p, t, ending_) {
    BRANCH(p, t).remembers = (PEERS -> ending_ : 0)
}

inline roll_back(p, t) {
    if
    :: BRANCH(p, t).state != OPEN -> append(journal[p], ABORT_RECORD, t)
    :: else /* with no PREPARE, a lost rollback is done again by recovery */
    fi;
    BRANCH(p, t).state = GONE;
    BRANCH(p, t).owes_vote = false;
    remember(p, t, ABORTED);
    observe(t, ABORTED)
}

/* A constraint, a lock timeout, a wound or a full disk. The vote may come unasked. */
#define MAY_GIVE_UP(p, t) \
    (BRANCH(p, t).state == OPEN || (BUG == DOUBT_TIMES_OUT && BRANCH(p, t).state == PREPARED))

inline give_up(p, t) {
    troubled = true;
    send_up(p, NO, t);
    roll_back(p, t)
}

inline execute(p, t, flags) {
    executed[t] = executed[t] | (flags & LAST_STATEMENTS -> ONLY(p) : 0);
    if
    :: (flags & (THEN_PREPARE | THEN_COMMIT)) == 0 -> send_up(p, RAN, t)
    :: else ->
        willing[t] = willing[t] | ONLY(p);
        if
        :: !HAS(plan[t].writers, p) ->
            observe_reader_leaving(t);
            send_up(p, READ_ONLY, t);
            BRANCH(p, t).state = GONE
        :: else ->
            append(journal[p], (flags & THEN_COMMIT -> COMMIT_RECORD : PREPARE_RECORD), t);
            BRANCH(p, t).state = (flags & THEN_COMMIT -> COMMITTING_ALONE : PREPARING);
            BRANCH(p, t).owes_vote = true
        fi
    fi
}

inline on_work(p, t, flags, succeeds) {
    if
    :: BRANCH(p, t).state == GONE && flags & FIRST -> BRANCH(p, t).state = OPEN
    :: else
    fi;
    if
    :: BRANCH(p, t).state == OPEN && succeeds -> execute(p, t, flags)
    :: BRANCH(p, t).state == OPEN && !succeeds -> give_up(p, t)
    :: else /* it has aborted, and its no vote is ahead */
    fi
}

/* The locks go at once, and the record is not forced; the acknowledgement waits for it. */
inline commit(p, t) {
    append(journal[p], COMMIT_RECORD, t);
    BRANCH(p, t).state = GONE;
    remember(p, t, COMMITTED);
    observe(t, COMMITTED)
}

inline on_commit(p, t) {
    if
    :: BRANCH(p, t).state == PREPARED -> commit(p, t)
    :: else
    fi;
    BRANCH(p, t).owes_ack = BRANCH(p, t).state == GONE
}

inline on_abort(p, t) {
    if
    :: BRANCH(p, t).state == GONE || BRANCH(p, t).state == COMMITTING_ALONE
    :: else -> roll_back(p, t)
    fi
}

inline participant_receives(p, succeeds) {
    down[p] ? type, id, flags;
    if
    :: type == WORK -> on_work(p, id, flags, succeeds)
    :: type == COMMIT -> on_commit(p, id)
    :: type == ABORT -> on_abort(p, id)
    :: type == PENDING
    fi;
    BRANCH(p, id).has_asked = false;
    type = 0;
    id = 0;
    flags = 0
}

#define MAY_ASK(p, t) \
    (BRANCH(p, t).state == PREPARED && !BRANCH(p, t).has_asked && HAS(open_at_participant, p))

inline inquire(p, t) {
    send_up(p, INQUIRE, t);
    BRANCH(p, t).has_asked = true
}

#define IS_FORCED(p, bug_) (len(journal[p]) == 0 || BUG == bug_)
#define IS_FORCING(p, t) (BRANCH(p, t).state == PREPARING || BRANCH(p, t).state == COMMITTING_ALONE)
#define MAY_VOTE(p, t) (IS_FORCING(p, t) && IS_FORCED(p, VOTE_BEFORE_FORCE))
#define MAY_ACK(p, t) (BRANCH(p, t).owes_ack && IS_FORCED(p, ACK_BEFORE_FORCE))

inline vote_after_force(p, t) {
    if
    :: BRANCH(p, t).owes_vote ->
        send_up(p, (BRANCH(p, t).state == PREPARING -> YES : COMMITTED_ALONE), t)
    :: else
    fi;
    BRANCH(p, t).owes_vote = false;
    BRANCH(p, t).state = (BRANCH(p, t).state == PREPARING -> PREPARED : GONE)
}

inline acknowledge(p, t) {
    send_up(p, ACK, t);
    remember(p, t, (BUG == COMMIT_FORGOTTEN_AT_ACK -> 0 : BRANCH(p, t).remembers));
    BRANCH(p, t).owes_ack = false
}

inline participant_loses(p) {
    session_close_at_participant(p);
    for (each : 0 .. LAST) {
        BRANCH(p, each).owes_vote = false;
        BRANCH(p, each).owes_ack = false;
        BRANCH(p, each).has_asked = false;
        if
        :: BRANCH(p, each).state == OPEN && BUG != WORK_OUTLIVES_SESSION -> roll_back(p, each)
        :: else
        fi
    };
    skip
}

#define HAS_WRITTEN(p, t) HAS(plan[t].writers & executed[t], p)

inline participant_restarts(p) {
    participant_loses(p);
    lose(journal[p]);
    for (each : 0 .. LAST) {
        if
        :: BRANCH(p, each).on_disk == 0 && HAS_WRITTEN(p, each) -> observe(each, ABORTED) /* undo */
        :: else
        fi;
        remember(p, each, (BRANCH(p, each).on_disk == COMMIT_RECORD -> COMMITTED : 0));
        BRANCH(p, each).state = (BRANCH(p, each).on_disk == PREPARE_RECORD -> PREPARED : GONE)
    };
    skip
}

active [2] proctype participant() {
    byte self = _pid % 2;
    mtype:message type;
    byte id, flags;
    do
    :: d_step { participant_receives(self, true) }
    :: d_step { down[self] ? [WORK, _, _] -> participant_receives(self, false) }
    :: d_step { MAY_ASK(self, 0) -> inquire(self, 0) }
    :: d_step { LAST > 0 && MAY_ASK(self, LAST) -> inquire(self, LAST) }
    od
}

active [2] proctype participant_disk() {
    byte self = _pid % 2;
    mtype:record kind;
    byte id;
    do
    :: d_step {
        journal[self] ? kind, id;
        BRANCH(self, id).on_disk = kind;
        if
        :: kind == COMMIT_RECORD -> observe(id, COMMITTED) /* in one phase, the commit point */
        :: else
        fi;
        kind = 0;
        id = 0
    }
    :: d_step { MAY_VOTE(self, 0) -> vote_after_force(self, 0) }
    :: d_step { MAY_ACK(self, 0) -> acknowledge(self, 0) }
    :: d_step { LAST > 0 && MAY_VOTE(self, LAST) -> vote_after_force(self, LAST) }
    :: d_step { LAST > 0 && MAY_ACK(self, LAST) -> acknowledge(self, LAST) }
    od
}
