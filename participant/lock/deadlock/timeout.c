/* Timeout: everyone waits, and a deadlock lasts until a wait reaches lock_timeout_ms. That bound
 * holds under every policy; this one adds nothing to it. */
#include "participant/lock/deadlock/policy.h"

const struct deadlock_policy deadlock_timeout = {.on_edge = NULL};
