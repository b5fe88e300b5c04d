/* Faults that an operator can inject: what happens, and at which point of the protocol. */
#ifndef VOW_COMMON_NODE_FAULT_H
#define VOW_COMMON_NODE_FAULT_H

#include "common/base/bytes.h"
#include "common/base/error.h"

enum fault_action {
    FAULT_CRASH,
    FAULT_POWER_LOSS,
    FAULT_PAUSE, /* amount: milliseconds */
    FAULT_VOTE_NO,
    FAULT_ISOLATE,
    FAULT_DROP,  /* amount: percent */
    FAULT_DELAY, /* amount: milliseconds */
    FAULT_DISK_FULL,
    FAULT_SYNC_ERROR,
    FAULT_CLEAR,
};

enum fault_point {
    POINT_NOW,
    POINT_COORDINATOR_BEFORE_PREPARE,
    POINT_COORDINATOR_BEFORE_DECISION,
    POINT_COORDINATOR_AFTER_DECISION,
    POINT_COORDINATOR_AFTER_FIRST_COMMIT,
    POINT_COORDINATOR_BEFORE_END,
    POINT_PARTICIPANT_BEFORE_PREPARE,
    POINT_PARTICIPANT_AFTER_PREPARE,
    POINT_PARTICIPANT_BEFORE_COMMIT,
    POINT_PARTICIPANT_AFTER_COMMIT,
    POINT_PARTICIPANT_MID_CHECKPOINT,
    POINT_PARTICIPANT_MID_RECOVERY,
};

enum {
    FAULT_ACTION_COUNT = FAULT_CLEAR + 1,
    FAULT_POINT_COUNT = POINT_PARTICIPANT_MID_RECOVERY + 1,
};

struct fault {
    enum fault_action action;
    uint64_t amount;
    enum fault_point point;
};

/* Reads "ACTION [AMOUNT][@POINT]": "crash", "pause 500@coordinator.after-decision". */
bool fault_parse(struct bytes text, struct fault *fault, struct error *error);

struct fault_text {
    char text[80];
};

/* As fault_parse reads it. */
struct fault_text fault_show(const struct fault *fault);

/* Whether the fault makes sense on this kind of node, once it is running. */
bool fault_check_node(const struct fault *fault, bool coordinator, struct error *error);

/* The same for a node that has yet to recover. */
bool fault_check_start(const struct fault *fault, bool coordinator, struct error *error);

/* A name, and what `vow fault --list` says of it. */
struct fault_description {
    const char *name;
    const char *detail;  /* an action's amount ("MS", "PERCENT", ""); a point's end after a crash */
    const char *meaning; /* what the action does; the moment of the point */
};

const struct fault_description *fault_describe_action(enum fault_action action);
const struct fault_description *fault_describe_point(enum fault_point point);

#endif
