#include "common/wire/reason.h"

static const struct {
    const char *name;
    bool retryable;
} reasons[REASON_COUNT] = {
    [REASON_ROLLBACK] = {"rollback", false},
    [REASON_CONSTRAINT] = {"constraint", false},
    [REASON_DEADLOCK] = {"deadlock", true},
    [REASON_LOCK_TIMEOUT] = {"lock-timeout", true},
    [REASON_TIMEOUT] = {"timeout", true},
    [REASON_IDLE_TIMEOUT] = {"idle-timeout", true},
    [REASON_UNAVAILABLE] = {"unavailable", true},
    [REASON_DISCONNECTED] = {"disconnected", true},
    [REASON_OVERLOADED] = {"overloaded", true},
    [REASON_NO_SPACE] = {"no-space", true},
    [REASON_LIMIT] = {"limit", false},
    [REASON_CORRUPT] = {"corrupt", false},
    [REASON_INVALID] = {"invalid", false},
    [REASON_VOTE_NO] = {"vote-no", true},
    [REASON_READ_ONLY] = {"read-only", false},
    [REASON_SNAPSHOT_TOO_OLD] = {"snapshot-too-old", true},
    [REASON_TOO_LATE] = {"too-late", true},
    [REASON_UNSUPPORTED] = {"unsupported", false},
    [REASON_NOT_LEADER] = {"not-leader", true},
    [REASON_VERSION] = {"version", false},
    [REASON_DENIED] = {"denied", false},
    [REASON_FOREIGN] = {"foreign", false},
    [REASON_STALE] = {"stale", false},
    [REASON_LAYOUT] = {"layout", false},
    [REASON_SERIALIZATION] = {"serialization", true},
    [REASON_SQL] = {"sql", false},
};

const char *reason_name(enum reason reason)
{
    return reasons[reason].name;
}

bool reason_is_retryable(enum reason reason)
{
    return reasons[reason].retryable;
}

enum reason reason_from_name(struct bytes name)
{
    for (int reason = 0; reason < REASON_COUNT; reason++) {
        if (bytes_equal(name, bytes_of(reasons[reason].name))) {
            return (enum reason)reason;
        }
    }
    return REASON_INVALID;
}
