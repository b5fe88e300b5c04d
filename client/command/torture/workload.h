/* The clients of a torture run. Whatever they run ends up in the trial's ledger and counts. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_WORKLOAD_H
#define VOW_CLIENT_COMMAND_TORTURE_WORKLOAD_H

#include "client/command/torture/plan.h"

struct workload;

struct workload *workload_start(struct trial *trial);

/* Waits for each client's last transaction, and disconnects them all. */
void workload_stop(struct workload *workload);

/* Runs a plan without appends as a one-shot until it commits. If the cluster does not let it in
 * time, that is a violation. `what` completes "could not ...". */
bool workload_insist(struct trial *trial, vow_client *client, struct plan plan, const char *what);

#endif
