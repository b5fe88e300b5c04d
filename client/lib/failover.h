/* Finding the coordinator that leads, where etcd chooses one of several.
 *
 * A client tries its addresses in turn, and learns more of them from any that answers. It goes
 * round again as long as a leader may be about to appear. A leader that is frozen or cut off does
 * not close its connections, and silence alone may only mean a long wait for a lock. So a client
 * that hears nothing sends out a scout, and leaves only when another coordinator says that it
 * leads. */
#ifndef VOW_CLIENT_LIB_FAILOVER_H
#define VOW_CLIENT_LIB_FAILOVER_H

#include "client/include/vow.h"
#include "common/config/address.h"
#include "common/wire/message.h"

struct failover {
    struct address addresses[2 * LIMIT_COORDINATORS]; /* those given, then those learnt */
    size_t count;
    size_t current;
    bool seeks_leader; /* even as an operator */
    bool elected;      /* a coordinator has said so */

    /* The round of tries at hand. */
    size_t tried;
    uint32_t rounds;
    uint64_t patience_us;
    bool was_answered;
    bool may_appear;
    char reason[32];
    struct error causes;
    struct error earlier_causes;
    uint64_t due_us; /* of the next try, or the end of the patience with this one */

    uint64_t heard_us;
    vow_client *scout;
};

/* Reads the addresses of vow_client_open. */
bool failover_init(struct failover *failover, const char *addresses, struct error *error);

static inline const struct address *failover_address(const struct failover *failover)
{
    return &failover->addresses[failover->current];
}

static inline void failover_pass_on(struct failover *failover)
{
    failover->current = (failover->current + 1) % failover->count;
}

/* Takes in a coordinator's answer to HELLO. */
void failover_learn(vow_client *client, const struct message *answer);

/* A try begins; it has ended well, or is given up with all its calls. */
void failover_try(struct failover *failover, uint64_t now_us);
void failover_rest(struct failover *failover);

/* A try has failed; `reason` is NULL if for want of patience. True if the calls are to wait for
 * another. If not, `reason` and `causes` say why. */
bool failover_goes_on(struct failover *failover, const char *reason, const char *cause);

/* For each turn of a session. True once another coordinator has taken over: it is then current. */
bool failover_scout(vow_client *client, bool is_waiting, uint64_t now_us);

/* When failover_scout is next due, if the client is waiting. */
uint64_t failover_scout_due_us(const struct failover *failover);

void failover_recall_scout(struct failover *failover);

#endif
