/* Which faults strike, where and for how long. It depends on nothing but the seed, the kinds of
 * fault and the number of nodes. Faults are dealt from a shuffled deck, so each action at each
 * point comes once before any comes again. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_DECK_H
#define VOW_CLIENT_COMMAND_TORTURE_DECK_H

#include "client/command/torture/plan.h"
#include "common/node/fault.h"

enum {
    DECK_NODES_MAX = 1 + PLAN_PARTICIPANTS_MAX,
    EPISODE_NODES_MAX = DECK_NODES_MAX + 1, /* and a standby, which the deck knows nothing of */
    DECK_CARDS_MAX = 64,
};

/* A signal, or if that is 0, a fault that the node inflicts on itself. */
struct blow {
    size_t node; /* as dealt, 0 is the coordinator that leads, and the participants follow */
    int signal;
    struct fault fault;
};

/* Blows to different nodes at once, a time to suffer them, and a time of health. */
struct episode {
    size_t blow_count;
    struct blow blows[EPISODE_NODES_MAX];
    uint64_t hold_ms;
    uint64_t rest_ms;
};

struct deck {
    struct random random;
    size_t node_count;
    size_t card_count;
    size_t dealt;
    struct blow cards[DECK_CARDS_MAX];
};

/* `kinds` is NULL for all, "none", or names with commas between. */
bool deck_init(struct deck *deck, uint64_t seed, size_t node_count, const char *kinds,
               struct error *error);

struct episode deck_deal(struct deck *deck);

/* Whether the deck has this blow, wherever aimed. */
bool deck_has(const struct deck *deck, const struct blow *blow);

/* Such as "sigkill" or "crash@participant.after-prepare". */
struct fault_text deck_show(const struct blow *blow);

#endif
