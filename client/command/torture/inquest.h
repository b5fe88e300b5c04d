/* The checks at the end of a torture run, once the clients have gone. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_INQUEST_H
#define VOW_CLIENT_COMMAND_TORTURE_INQUEST_H

#include "client/command/torture/nodes.h"

/* Looks for leftovers, cuts the power, settles unknown outcomes, reads all the data, and stops the
 * nodes. The cluster must be serving. True if it got that far. */
bool inquest_examine_cluster(struct nodes *nodes);

/* Closes the ledger and judges its file. A history that does not end with a read of everything can
 * violate a promise but uphold none. False if the file cannot be written or read. */
bool inquest_judge_history(struct trial *trial, bool is_complete, struct error *error);

#endif
