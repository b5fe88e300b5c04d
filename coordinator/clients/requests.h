/* What clients ask of the coordinator, and how long a transaction may wait. */
#ifndef VOW_COORDINATOR_CLIENTS_REQUESTS_H
#define VOW_COORDINATOR_CLIENTS_REQUESTS_H

#include "coordinator/state.h"

/* The context is the coordinator. */
extern const struct clients_ops requests_ops;

/* Dispatches the parked transactions that can go now, and aborts those past their deadline. */
void requests_advance(struct coordinator *self);

/* Ends an undecided transaction that has waited in vain. */
void requests_give_up(struct coordinator *self, struct txn *txn, const char *why);

#endif
