/* Tiny histories, most of them damaged, against a replay of every serial order. */
#include "client/check/history/history.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#include <criterion/criterion.h>

TestSuite(check_history_brute_force, .timeout = 120);

enum {
    MOST_TXNS = 5,
    MOST_OPS = 4,
    KEYS = 2,
    MOST_ELEMENTS = MOST_TXNS * MOST_OPS + 1,
};

struct list {
    int count;
    int elements[MOST_ELEMENTS];
};

struct op {
    int key;
    int element; /* 0 for a read */
    struct list seen;
};

struct txn {
    enum history_outcome outcome;
    int start;
    int end;
    int op_count;
    struct op ops[MOST_OPS];
};

struct tiny {
    int txn_count;
    struct txn txns[MOST_TXNS];
};

struct store {
    struct list lists[KEYS];
};

static int below(struct random *random, int bound)
{
    return (int)random_below(random, bound);
}

static bool replay(const struct txn *txn, struct store *store)
{
    for (int i = 0; i < txn->op_count; i++) {
        const struct op *op = &txn->ops[i];
        struct list *list = &store->lists[op->key];
        if (op->element != 0) {
            list->elements[list->count++] = op->element;
        } else if (list->count != op->seen.count ||
                   memcmp(list->elements, op->seen.elements, list->count * sizeof(int)) != 0) {
            return false;
        }
    }
    return true;
}

/* Whether a committed transaction that has not run yet ended before `time`. */
static bool is_one_due(const struct tiny *tiny, unsigned done, int time)
{
    for (int i = 0; i < tiny->txn_count; i++) {
        const struct txn *txn = &tiny->txns[i];
        if ((done >> i & 1) == 0 && txn->outcome == HISTORY_COMMITTED && txn->end < time) {
            return true;
        }
    }
    return false;
}

/* Every committed transaction must run; one with an unknown outcome may. */
static bool can_finish(const struct tiny *tiny, unsigned done, const struct store *store)
{
    for (int i = 0; i < tiny->txn_count; i++) {
        const struct txn *txn = &tiny->txns[i];
        struct store next = *store;
        if ((done >> i & 1) == 0 && txn->outcome != HISTORY_ABORTED &&
            !is_one_due(tiny, done, txn->start) && replay(txn, &next) &&
            can_finish(tiny, done | 1U << i, &next)) {
            return true;
        }
    }
    return !is_one_due(tiny, done, INT32_MAX);
}

/* Cuts the list short, or drops, swaps or adds an element. */
static void damage(struct random *random, struct list *list)
{
    int *elements = list->elements;
    int how = list->count > 0 ? below(random, 4) : 3;
    int at = list->count > 0 ? below(random, list->count) : 0;
    if (how == 0) {
        list->count = at;
    } else if (how == 1) {
        memmove(&elements[at], &elements[at + 1], (--list->count - at) * sizeof(int));
    } else if (how == 2) {
        int first = elements[0];
        elements[0] = elements[at];
        elements[at] = first;
    } else {
        elements[list->count++] = 1 + below(random, 6);
    }
}

/* Runs the operations on a store with no isolation and with lapses of memory. */
static void run_carelessly(struct random *random, struct tiny *tiny, int switch_percent)
{
    struct store store = {0};
    int last_element[KEYS] = {0};
    int progress[MOST_TXNS] = {0};
    int index = 0;
    for (int left = tiny->txn_count; left > 0;) {
        struct txn *txn = &tiny->txns[index];
        if (progress[index] == txn->op_count || random_percent(random, switch_percent)) {
            index = (index + 1) % tiny->txn_count;
            continue;
        }
        struct op *op = &txn->ops[progress[index]++];
        left -= progress[index] == txn->op_count;
        op->key = below(random, KEYS);
        struct list *list = &store.lists[op->key];
        if (random_percent(random, 50)) {
            op->element = ++last_element[op->key];
            if (random_percent(random, txn->outcome == HISTORY_ABORTED ? 15 : 93)) {
                list->elements[list->count++] = op->element;
            }
            continue;
        }
        op->seen = *list;
        if (random_percent(random, 8)) {
            damage(random, &op->seen);
        }
    }
}

static struct tiny make_tiny(struct random *random)
{
    struct tiny tiny = {.txn_count = 2 + below(random, MOST_TXNS - 1)};
    int spread = 1 + below(random, 10);
    for (int i = 0; i < tiny.txn_count; i++) {
        struct txn *txn = &tiny.txns[i];
        txn->outcome = random_percent(random, 70)   ? HISTORY_COMMITTED
                       : random_percent(random, 70) ? HISTORY_UNKNOWN
                                                    : HISTORY_ABORTED;
        txn->start = i - below(random, spread);
        txn->end = txn->start + below(random, 2 * spread);
        txn->op_count = 1 + below(random, MOST_OPS);
    }
    run_carelessly(random, &tiny, 15 * below(random, 3));
    return tiny;
}

static void fill_record(const struct txn *txn, struct history_record *record)
{
    history_record_clear(record);
    record->outcome = txn->outcome;
    record->start = txn->start;
    record->end = txn->end;
    for (int i = 0; i < txn->op_count; i++) {
        const struct op *op = &txn->ops[i];
        struct bytes key = bytes_of(op->key == 0 ? "x" : "y");
        if (op->element != 0) {
            history_record_append(record, key, op->element);
            continue;
        }
        history_record_read_list(record, key);
        for (int j = 0; j < op->seen.count; j++) {
            history_record_saw(record, op->seen.elements[j]);
        }
    }
}

/* Adds the transactions from `first` on and around, since their order must not matter. */
static bool check(const struct tiny *tiny, int first, struct history_report *report,
                  struct buffer *lines)
{
    struct history *history = history_create();
    struct history_record record = {0};
    struct error error;
    for (int i = 0; i < tiny->txn_count; i++) {
        fill_record(&tiny->txns[(first + i) % tiny->txn_count], &record);
        history_record_write(&record, lines);
        INVARIANT(history_add(history, &record, &error));
    }
    bool is_valid = history_check(history, report);
    history_record_free(&record);
    history_destroy(history);
    return is_valid;
}

Test(check_history_brute_force, verdict_agrees_with_a_replay_of_every_serial_order)
{
    enum {
        ROUNDS = 40000
    };
    struct random random = {1};
    struct buffer lines = {0};
    size_t found[ANOMALY_KINDS] = {0};
    int valid = 0;
    for (int round = 0; round < ROUNDS; round++) {
        struct tiny tiny = make_tiny(&random);
        struct history_report report;
        bool wanted = can_finish(&tiny, 0, &(struct store){0});
        buffer_clear(&lines);
        if (check(&tiny, round, &report, &lines) != wanted) {
            history_report_print(&report, &lines);
            cr_assert_fail("round %d:\n%s", round, buffer_string(&lines));
        }
        valid += wanted;
        for (int i = 0; i < ANOMALY_KINDS; i++) {
            found[i] += report.findings[i].count;
        }
        history_report_free(&report);
    }
    cr_assert(valid > ROUNDS / 4 && valid < ROUNDS * 3 / 4, "%d valid", valid);
    for (int i = 0; i < ANOMALY_KINDS; i++) {
        cr_expect_gt(found[i], 20, "%zu of %s", found[i], anomaly_name(i));
    }
    buffer_free(&lines);
}
