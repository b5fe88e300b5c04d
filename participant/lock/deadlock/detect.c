/* Detection: everyone waits, and only a real cycle costs an abort. A cycle may span nodes, so the
 * search is the coordinator's: see participant/protocol/waits.c and coordinator/isolation/. */
#include "participant/lock/deadlock/policy.h"

const struct deadlock_policy deadlock_detect = {.on_edge = NULL};
