/* Breaks the nodes as the deck says, heals them, and demands that they work again. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_NEMESIS_H
#define VOW_CLIENT_COMMAND_TORTURE_NEMESIS_H

#include "client/command/torture/nodes.h"
#include "client/command/torture/progress.h"

/* Until the trial's time is up or it is cut short. True if it leaves the cluster serving. */
bool nemesis_run(struct nodes *nodes, struct deck *deck, struct progress *progress);

/* Every node loses power, and starts again. True if the cluster then serves. */
bool nemesis_black_out(struct nodes *nodes);

#endif
