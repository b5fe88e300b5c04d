/* An observer, whose variables the protocol never reads. Each property is a named flag, so that
 * Spin's message says which one failed. Termination is at the end of protocol.pml. */

bool agreement = true;         /* all that act on an outcome, the client too, act on the same */
bool validity = true;          /* a commit had every vote; an abort had a cause */
bool two_phase_locking = true; /* no reader lets go while another has yet to take its locks */
bool queues_suffice = true;    /* of the model itself: a full queue would hide behaviour */

mtype:ending outcome[EPOCHS];
byte executed[EPOCHS]; /* have run all their statements */
byte willing[EPOCHS];  /* have chosen to vote yes or read-only */
bool troubled;         /* there was a crash, a loss, a timeout or a no vote */

#define REQUIRE(property, condition) property = (condition); assert(property)

/* A node or the client has done something that only this outcome allows. */
inline observe(t, seen) {
    REQUIRE(agreement, outcome[t] == 0 || outcome[t] == seen);
    REQUIRE(validity, (seen == COMMITTED -> willing[t] == EVERYONE(t) : troubled));
    outcome[t] = seen
}

inline observe_reader_leaving(t) {
    REQUIRE(two_phase_locking, executed[t] == EVERYONE(t))
}
