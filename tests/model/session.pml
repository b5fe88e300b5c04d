/* A session (common/node/channel.h) delivers once and in order. Its two ends close separately.
 * What an end has not read when it closes is lost, with all that is sent to it later: so any suffix
 * can be lost, in each direction, and a message can arrive after its sender has crashed. */

mtype:message = {
    WORK, COMMIT, ABORT, PENDING,                             /* from the coordinator */
    RAN, YES, NO, READ_ONLY, COMMITTED_ALONE, ACK, INQUIRE    /* the first five are VOTEs */
};

/* The flags of a WORK. */
#define FIRST 1 /* it may create the branch */
#define THEN_PREPARE 2
#define THEN_COMMIT 4
#define LAST_STATEMENTS 8 /* for the observer */

#define QUEUE (2 + 2 * EPOCHS)
chan down[2] = [QUEUE] of { mtype:message, byte, byte }; /* type, transaction, flags */
chan up[2] = [QUEUE] of { mtype:message, byte };

byte open_at_coordinator = BOTH;
byte open_at_participant = BOTH;
#define IS_OPEN(p) HAS(open_at_coordinator & open_at_participant, p)
#define IS_CLOSED(p) (!HAS(open_at_coordinator | open_at_participant, p))

inline send_down(p, type_, t, flags_) {
    if
    :: IS_OPEN(p) -> REQUIRE(queues_suffice, len(down[p]) < QUEUE); down[p] ! type_, t, flags_
    :: else
    fi
}

inline send_up(p, type_, t) {
    if
    :: IS_OPEN(p) -> REQUIRE(queues_suffice, len(up[p]) < QUEUE); up[p] ! type_, t
    :: else
    fi
}

inline session_open(p) {
    open_at_coordinator = open_at_coordinator | ONLY(p);
    open_at_participant = open_at_participant | ONLY(p)
}

inline session_close_at_coordinator(p) {
    open_at_coordinator = open_at_coordinator & ~ONLY(p);
    do
    :: len(up[p]) > 0 -> up[p] ? _, _
    :: else -> break
    od;
    skip
}

inline session_close_at_participant(p) {
    open_at_participant = open_at_participant & ~ONLY(p);
    do
    :: len(down[p]) > 0 -> down[p] ? _, _, _
    :: else -> break
    od;
    skip
}

/* A log is a queue of the records that are not yet durable. They reach the disk one by one, and a
 * crash loses the rest. */
mtype:record = { PREPARE_RECORD, COMMIT_RECORD, ABORT_RECORD, END_RECORD };
#define TAIL (2 * EPOCHS)

inline append(tail, record_, t) {
    REQUIRE(queues_suffice, len(tail) < TAIL);
    tail ! record_, t
}

inline lose(tail) {
    do
    :: len(tail) > 0 -> tail ? _, _
    :: else -> break
    od;
    skip
}
