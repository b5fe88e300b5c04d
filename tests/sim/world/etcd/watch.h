/* What tap.h is to a log, this is to etcd: it tells the ledger of each decision as it takes effect,
 * whether or not its writer ever hears so. Deleting a decision counts as its END.
 *
 * It also demands that only the leader's writes take effect, once each and in order, and that no
 * client id is lost. */
#ifndef VOW_TESTS_SIM_WORLD_ETCD_WATCH_H
#define VOW_TESTS_SIM_WORLD_ETCD_WATCH_H

#include "tests/sim/world/etcd/model.h"

/* Both come before the change. A new key has an empty value. */
void watch_put(struct node *writer, const struct model_key *key, struct bytes value);
void watch_delete(struct node *writer, const struct model_key *key);

#endif
