/* What the transactions of each client connection hold here. A limit on one transaction bounds
 * nothing, as a connection may open thousands. */
#ifndef VOW_PARTICIPANT_NATIVE_SHARES_H
#define VOW_PARTICIPANT_NATIVE_SHARES_H

#include "participant/engine/state.h"

struct holdings {
    size_t locks;
    size_t lock_bytes;
    size_t write_bytes;
};

/* All zeroes is empty. */
struct shares {
    struct share *by_connection;
    struct holdings total;
};

/* One transaction's part of a share. All zeroes is none, as for one that was recovered. */
struct stake {
    struct share *share;
    struct holdings counted;
};

/* `connection` is the coordinator's number for it. */
void shares_join(struct shares *shares, struct stake *stake, uint64_t connection);
void shares_leave(struct shares *shares, struct stake *stake);

/* Counts what the transaction holds now. False if it must abort for that. */
bool shares_count(struct shares *shares, struct stake *stake, const struct engine_txn *txn,
                  const char *node, struct failure *failure);

#endif
