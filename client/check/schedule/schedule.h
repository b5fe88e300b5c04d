/* A textbook schedule, such as "r1(x) w2(x) c1 a2". */
#ifndef VOW_CLIENT_CHECK_SCHEDULE_SCHEDULE_H
#define VOW_CLIENT_CHECK_SCHEDULE_SCHEDULE_H

#include "client/check/graph.h"
#include "client/check/names.h"
#include "common/base/error.h"
#include "common/base/limits.h"

enum {
    SCHEDULE_LIMIT_BYTES = 16 * MIB,
    SCHEDULE_LIMIT_NUMBER = 999999999, /* of a transaction */
};

enum action_kind {
    ACTION_BEGIN,
    ACTION_READ,
    ACTION_WRITE,
    ACTION_COMMIT,
    ACTION_ABORT,
};

/* An action is known by its step, its index in the schedule. */
struct action {
    enum action_kind kind;
    uint32_t txn;
    uint32_t item; /* these two are NO_INDEX unless it reads or writes */
    uint32_t use;
};

/* The steps at which one transaction touches one item. */
struct item_use {
    uint32_t first;
    uint32_t last;
    uint32_t first_write; /* these two are NO_INDEX if it only reads */
    uint32_t last_write;
};

struct schedule_txn {
    uint32_t number; /* as typed */
    uint32_t first;
    uint32_t end; /* its commit or abort; NO_INDEX, later than any step, while it is active */
    bool is_aborted;
};

struct schedule {
    struct action *actions;
    struct schedule_txn *txns; /* in the order of their numbers */
    struct item_use *uses;
    struct names items; /* as first spelled */
    uint32_t action_count;
    uint32_t txn_count;
    uint32_t use_count;
};

/* `text` is decoded already (see common/base/text.h), but may be any bytes. Does no I/O. An error
 * begins "origin:line:column: " and leaves nothing to free. */
bool schedule_parse(struct bytes text, const char *origin, struct schedule *schedule,
                    struct error *error);
void schedule_free(struct schedule *schedule);

/* A read or write that counts for serializability: its transaction did not abort. */
static inline bool schedule_is_live_access(const struct schedule *schedule, uint32_t step)
{
    const struct action *action = &schedule->actions[step];
    return action->item != NO_INDEX && !schedule->txns[action->txn].is_aborted;
}

/* The number of the transaction that acts at `step`. */
static inline unsigned schedule_number_at(const struct schedule *schedule, uint32_t step)
{
    return schedule->txns[schedule->actions[step].txn].number;
}

struct action_text {
    char text[320];
};

/* "w1(x)", safe to print. */
struct action_text schedule_show(const struct schedule *schedule, uint32_t step);

/* "w1(x) at step 4", counting from 1. */
struct action_text schedule_cite(const struct schedule *schedule, uint32_t step);

#endif
