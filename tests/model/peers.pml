/* Cooperative termination: participant/protocol/termination.c, for the first transaction.
 *
 * A question and its answer belong to no session. Each may take any time, and outlives a crash of
 * either end. One that is lost is as good as one that is slow, since the asker repeats it. */

#define MAY_TURN_TO_PEER(p) (BRANCH(p, 0).state == PREPARED && !HAS(open_at_participant, p))

/* Leaves `answer` at 0 for "in doubt too" and for "no record". */
inline on_ask(p) {
    if
    :: BRANCH(p, 0).state == OPEN ->
        answer = ABORTED;
        if
        :: BUG != PEER_SAYS_ABORT_AND_VOTES -> give_up(p, 0)
        :: else
        fi
    :: BRANCH(p, 0).state == GONE && BRANCH(p, 0).remembers == 0 && BUG == NO_RECORD_IS_ABORT ->
        answer = ABORTED
    :: else -> answer = BRANCH(p, 0).remembers
    fi
}

inline on_tell(p) {
    if
    :: MAY_TURN_TO_PEER(p) && answer == COMMITTED -> commit(p, 0)
    :: MAY_TURN_TO_PEER(p) && answer == ABORTED -> roll_back(p, 0)
    :: else
    fi;
    answer = 0
}

active [2] proctype asker() {
    byte self = _pid % 2;
    mtype:ending answer;
    bool has_asked;
    do
    :: d_step { !has_asked && answer == 0 && MAY_TURN_TO_PEER(self) -> has_asked = true }
    :: d_step { has_asked -> on_ask(1 - self); has_asked = false }
    :: d_step { answer != 0 -> on_tell(self) }
    od
}

/* In doubt, though the other has committed, knows of the abort, or has yet to vote. */
#define IS_STRANDED(p) (BRANCH(p, 0).state == PREPARED && \
                        (BRANCH(1 - p, 0).on_disk == COMMIT_RECORD || \
                         BRANCH(1 - p, 0).remembers == ABORTED || BRANCH(1 - p, 0).state == OPEN))
