/* Standby coordinators, for Spin: two coordinators, etcd, two participants, and one transfer with
 * an id, which any term may begin. It follows coordinator/store/etcd/state.h and term.c.
 *
 * Logs and rounds are left to protocol.pml. Here a participant's records are durable at once, and
 * what it sends is read at once. A late vote or inquiry looks the same as a coordinator that is
 * slow to act on it, and any step may be put off for any time: that is how a leader freezes. */

#ifndef MISHAPS
#define MISHAPS 1 /* early ends of a lease, crashes, and writes that time out */
#endif
#ifndef BUG
#define BUG NO_BUG
#endif

mtype:bug = {
    NO_BUG,
    WRITE_UNGUARDED, OLDER_EPOCH_ACCEPTED, TIMEOUT_IS_FAILURE, DENIAL_UNCONFIRMED,
    LATE_WRITE_LANDS_AGAIN
};

#define ONLY(p) (1 << (p))
#define HAS(set, p) (((set) & ONLY(p)) != 0)
#define BOTH 3

/* --- The observer --- */

mtype:ending = { COMMITTED, ABORTED };
mtype:ending outcome;
bool agreement = true;
bool begun, denied, healed;

inline observe(seen) {
    agreement = outcome == 0 || outcome == seen;
    assert(agreement);
    outcome = seen
}

/* --- etcd --- */

mtype:content = { NEW_EPOCH, DECISION, DELETION, CONFIRMATION };

typedef Write {
    mtype:content content; /* 0 for no write */
    byte claim;            /* these two are its guards */
    byte head;
    byte epoch
};

byte leader; /* the revision of that key; 0 while it is absent */
byte claims;
byte head;
byte stored_epoch;
bool stored_decision, stored_id;

#define PASSES(w) (BUG == WRITE_UNGUARDED || \
                   (w.claim == leader && (w.head == head || BUG == LATE_WRITE_LANDS_AGAIN)))

inline apply(w) {
    head++;
    if
    :: w.content == NEW_EPOCH -> stored_epoch = w.epoch
    :: w.content == DECISION -> stored_decision = true; stored_id = true; observe(COMMITTED)
    :: w.content == DELETION -> stored_decision = false
    :: w.content == CONFIRMATION
    fi
}

inline set_write(w, content_, claim_, head_, epoch_) {
    w.content = content_;
    w.claim = claim_;
    w.head = head_;
    w.epoch = epoch_
}

inline clear_write(w_) {
    set_write(w_, 0, 0, 0, 0)
}

/* Tries that have timed out, and are still on their way. */
Write late[2];

active [2] proctype etcd() {
    byte c = _pid % 2;
    do
    :: d_step { late[c].content != 0 && PASSES(late[c]) -> apply(late[c]); clear_write(late[c]) }
    :: d_step { late[c].content != 0 -> clear_write(late[c]) }
    od
}

/* --- Participants --- */

mtype:message = { WORK, COMMIT, ABORT };

bool prepared[2];
byte logged_epoch[2];
byte session[2];       /* its epoch; 0 for none */
mtype:message down[2]; /* on its way in that session, whatever has become of the sender */

inline switch_session(p, epoch_) {
    session[p] = epoch_;
    down[p] = 0
}

active [2] proctype participant() {
    byte p = _pid % 2;
    do
    :: d_step {
        down[p] != 0 ->
        if
        :: down[p] == COMMIT && prepared[p] -> observe(COMMITTED)
        :: down[p] == ABORT && prepared[p] -> observe(ABORTED)
        :: else
        fi;
        prepared[p] = down[p] == WORK;
        down[p] = 0
    }
    od
}

/* --- Coordinators --- */

#define WATCHING 0
mtype:phase = { LOADING, OPENING, LEADING };
#define FORGOTTEN 0
mtype:txn_state = { WORKING, DECIDING, COMMITTING };

typedef Coordinator {
    mtype:phase phase;
    Write next; /* it is sent again until it is answered */
    mtype:txn_state state;
    byte awaited; /* votes, and then acknowledgements */
    bool knows_id
};
Coordinator nodes[2];

#define LEADS(c) (nodes[c].phase == LEADING)
#define IS_WRITING(c) (nodes[c].next.content != 0)
#define IN_SESSION(c, p) (LEADS(c) && session[p] == nodes[c].next.epoch)
#define MAY_SEND(c, p) (IN_SESSION(c, p) && down[p] == 0)
#define AWAITS(c, p, state_) (nodes[c].state == state_ && HAS(nodes[c].awaited, p))

inline enter(c, state_, awaited_) {
    nodes[c].state = state_;
    nodes[c].awaited = awaited_
}

inline abort(c) {
    observe(ABORTED);
    enter(c, FORGOTTEN, 0)
}

inline forget_term(c) {
    nodes[c].phase = WATCHING;
    nodes[c].knows_id = false;
    clear_write(nodes[c].next);
    enter(c, FORGOTTEN, 0)
}

/* Only this term could have decided what is undecided. Of a decision in flight it says nothing. */
inline step_down(c) {
    if
    :: nodes[c].state == WORKING -> abort(c)
    :: else
    fi;
    forget_term(c)
}

inline claim_lead(c) {
    claims++;
    leader = claims;
    nodes[c].next.claim = leader;
    nodes[c].phase = LOADING
}

inline load(c) {
    set_write(nodes[c].next, NEW_EPOCH, leader, head, stored_epoch + 1);
    enter(c, (stored_decision -> COMMITTING : FORGOTTEN), (stored_decision -> BOTH : 0));
    nodes[c].knows_id = stored_id;
    nodes[c].phase = OPENING
}

inline on_written(c) {
    if
    :: nodes[c].next.content == NEW_EPOCH -> nodes[c].phase = LEADING
    :: nodes[c].next.content == DECISION -> enter(c, COMMITTING, BOTH); nodes[c].knows_id = true
    :: nodes[c].next.content == CONFIRMATION -> observe(ABORTED)
    :: nodes[c].next.content == DELETION
    fi;
    nodes[c].next.content = 0;
    nodes[c].next.head = head
}

/* A try that is answered. If only `head` has moved, an earlier one took effect. */
inline try_write(c) {
    if
    :: PASSES(nodes[c].next) -> apply(nodes[c].next); on_written(c)
    :: !PASSES(nodes[c].next) && leader == nodes[c].next.claim && head == nodes[c].next.head + 1 ->
        on_written(c)
    :: else -> step_down(c)
    fi
}

inline time_out(c) {
    set_write(late[c], nodes[c].next.content, nodes[c].next.claim, nodes[c].next.head,
              nodes[c].next.epoch);
    if
    :: BUG == TIMEOUT_IS_FAILURE && nodes[c].next.content == DECISION ->
        abort(c);
        nodes[c].next.content = 0
    :: else
    fi
}

#define MAY_BEGIN(c) (!begun && MAY_SEND(c, 0) && MAY_SEND(c, 1))
#define MAY_DENY(c) (begun && !denied && LEADS(c) && !IS_WRITING(c) && \
                     nodes[c].state == FORGOTTEN && !nodes[c].knows_id)
#define HAS_ALL(c, state_) \
    (LEADS(c) && !IS_WRITING(c) && nodes[c].state == state_ && nodes[c].awaited == 0)

inline begin(c) {
    begun = true;
    enter(c, WORKING, BOTH);
    down[0] = WORK;
    down[1] = WORK
}

/* The client has asked about its id, and hears "not committed" once a write has shown who leads. */
inline deny(c) {
    denied = true;
    if
    :: BUG == DENIAL_UNCONFIRMED -> observe(ABORTED)
    :: else -> nodes[c].next.content = CONFIRMATION
    fi
}

active [2] proctype coordinator() {
    byte c = _pid % 2;
    do
    :: d_step { nodes[c].phase == WATCHING && leader == 0 -> claim_lead(c) }
    :: d_step { nodes[c].phase == LOADING && leader == nodes[c].next.claim -> load(c) }
    :: d_step { IS_WRITING(c) -> try_write(c) }
    :: d_step { nodes[c].phase != WATCHING && leader != nodes[c].next.claim -> step_down(c) }
    :: d_step { MAY_BEGIN(c) -> begin(c) }
    :: d_step { HAS_ALL(c, WORKING) -> enter(c, DECIDING, 0); nodes[c].next.content = DECISION }
    :: d_step { HAS_ALL(c, COMMITTING) -> enter(c, FORGOTTEN, 0); nodes[c].next.content = DELETION }
    :: d_step { MAY_DENY(c) -> deny(c) }
    od
}

#define MAY_CONNECT(c, p) (LEADS(c) && !IN_SESSION(c, p) && \
                           (nodes[c].next.epoch >= logged_epoch[p] || BUG == OLDER_EPOCH_ACCEPTED))

inline connect(c, p) {
    logged_epoch[p] = nodes[c].next.epoch;
    switch_session(p, nodes[c].next.epoch);
    if
    :: AWAITS(c, p, WORKING) -> abort(c)
    :: else
    fi
}

inline take_reply(c, p) {
    nodes[c].awaited = nodes[c].awaited & ~ONLY(p)
}

/* One for each coordinator and participant. */
active [4] proctype link() {
    byte c = _pid % 2, p = _pid / 2 % 2;
    do
    :: d_step { MAY_CONNECT(c, p) -> connect(c, p) }
    :: d_step { IN_SESSION(c, p) && AWAITS(c, p, WORKING) && prepared[p] -> take_reply(c, p) }
    :: d_step { MAY_SEND(c, p) && AWAITS(c, p, COMMITTING) && prepared[p] -> down[p] = COMMIT }
    :: d_step { IN_SESSION(c, p) && AWAITS(c, p, COMMITTING) && !prepared[p] -> take_reply(c, p) }
    :: d_step { MAY_SEND(c, p) && nodes[c].state == FORGOTTEN && prepared[p] -> down[p] = ABORT }
    od
}

/* --- Faults --- */

#define IS_ORPHANED (leader != 0 && leader != nodes[0].next.claim && leader != nodes[1].next.claim)

active proctype lease() {
    do
    :: d_step { IS_ORPHANED -> leader = 0 }
    od
}

/* A coordinator that crashes keeps nothing, so it makes no difference whether its disk is lost. */
active proctype faults() {
    byte count;

#define MAY_TIME_OUT(c) (count < MISHAPS && IS_WRITING(c) && late[c].content == 0)
    do
    :: d_step { count < MISHAPS && leader != 0 -> count++; leader = 0 }
    :: d_step { count < MISHAPS && nodes[0].phase != WATCHING -> count++; forget_term(0) }
    :: d_step { count < MISHAPS && nodes[1].phase != WATCHING -> count++; forget_term(1) }
    :: d_step { count < MISHAPS && session[0] != 0 -> count++; switch_session(0, 0) }
    :: d_step { count < MISHAPS && session[1] != 0 -> count++; switch_session(1, 0) }
    :: d_step { MAY_TIME_OUT(0) -> count++; time_out(0) }
    :: d_step { MAY_TIME_OUT(1) -> count++; time_out(1) }
    :: d_step { nodes[0].state == WORKING -> abort(0) }
    :: d_step { nodes[1].state == WORKING -> abort(1) }
    :: d_step { healed = true; count = 0 }; break
    od
}

#include "idle.pml"

/* The transfer has run, nobody is in doubt, and etcd no longer holds its decision. */
#define IS_OVER (begun && !prepared[0] && !prepared[1] && !stored_decision && \
                 nodes[0].state == FORGOTTEN && nodes[1].state == FORGOTTEN)

ltl termination { <> [] (!healed || IS_OVER) }
