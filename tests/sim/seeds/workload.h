/* The transactions that clients run. Each table is used so that its contents can be judged:
 *
 *     lists         unique elements are appended, so a read shows the order of all writes
 *     accounts      transfers keep the sum at 0, and no balance below ACCOUNT_FLOOR
 *     members       keys are inserted and deleted, and sizes/a counts them
 *     counters      only ever rise by one
 *     p1, p2, ...   lists in the first half of the keys, counters in the second */
#ifndef VOW_TESTS_SIM_SEEDS_WORKLOAD_H
#define VOW_TESTS_SIM_SEEDS_WORKLOAD_H

#include "tests/sim/seeds/settings.h"

enum table {
    TABLE_LISTS,
    TABLE_ACCOUNTS,
    TABLE_MEMBERS,
    TABLE_SIZES,
    TABLE_COUNTERS,
    TABLE_LOCAL, /* plus a participant's index */
};

enum {
    TABLES_MAX = TABLE_LOCAL + SETTINGS_PARTICIPANTS_MAX,
    KEYS = 16, /* "a" to "p" */
    ACCOUNT_FLOOR = -20,
    MOVES_MAX = 16,
    KINDS_MAX = 32,
};

struct item {
    uint8_t table;
    uint8_t key;
};

/* One statement. */
struct move {
    enum operation operation;
    struct item item; /* a partial SCAN starts at the key */
    int32_t number;   /* what it adds, sets or expects; 0 is "absent" */
    int32_t change;   /* to the item, read as a number */
    bool floored;     /* ADD ... MIN ACCOUNT_FLOOR */
    bool for_update;
    bool follows_read; /* it sets one more than the last move read, so it needs a later request */
    bool partial;      /* a SCAN with the two below, of a table that the plan has just scanned */
    uint8_t to;
    uint8_t limit;
    uint8_t page_bytes; /* of a partial SCAN */
    bool exclusive;
    bool undone; /* by a later ROLLBACK TO. A savepoint's name is the key of its item */
};

struct plan {
    bool doomed; /* its last move cannot pass */
    bool snapshot;
    enum isolation isolation;
    struct bound lock_wait_ms;
    size_t count;
    struct move moves[MOVES_MAX];
};

struct workload {
    struct sim *sim;
    const struct settings *settings;
    uint64_t keys;
    uint64_t weights[KINDS_MAX];
    uint64_t total_weight;
};

/* Each seed leaves some kinds out. */
struct workload workload_pick(struct sim *sim, const struct settings *settings);

struct plan workload_plan(const struct workload *workload, bool interactive);

/* Writes on every participant, and then reads everything. */
struct plan workload_census(const struct workload *workload);

/* `tag` names the attempt; the element of an APPEND is workload_element. */
void workload_encode(const struct plan *plan, size_t index, uint64_t tag, struct buffer *out);

static inline int64_t workload_element(uint64_t tag, size_t index)
{
    return (int64_t)(tag * MOVES_MAX + index);
}

static inline bool item_is_list(struct item item)
{
    return item.table == TABLE_LISTS || (item.table >= TABLE_LOCAL && item.key < KEYS / 2);
}

struct item_text {
    char text[16];
};

struct item_text item_show(struct item item);

#endif
