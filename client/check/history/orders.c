/* Lists only grow, so the longest sound read of a key gives the order of its appends, and every
 * other read must be a prefix of it. */
#include "client/check/history/analysis.h"

#include "common/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>

/* For the search for appends that did not last. */
struct survival {
    struct analysis *analysis;
    bool *lasted;         /* by element: the last read of its key has it */
    uint32_t *kept_by;    /* by reader: an append that lasted in one of its reads */
    uint32_t kept_append; /* one that lasted, of the transaction at hand */
};

static uint32_t length_read(const struct history *history, uint32_t read)
{
    return history->lists[history->ops[read].list].length;
}

static int64_t start_of(const struct history *history, uint32_t op)
{
    return history->txns[history->ops[op].txn].start;
}

/* From this time on, every transaction that starts must see the append. */
static int64_t settled_at(const struct analysis *analysis, uint32_t append)
{
    const struct history *history = analysis->history;
    return history->txns[analysis->settled_by[history->ops[append].txn]].end;
}

static bool must_see(const struct analysis *analysis, uint32_t read, uint32_t append)
{
    const struct history *history = analysis->history;
    return history->ops[read].txn != history->ops[append].txn &&
           settled_at(analysis, append) < start_of(history, read);
}

static void choose_reads(struct analysis *analysis)
{
    const struct history *history = analysis->history;
    for (size_t key = 0; key < history->key_names.count; key++) {
        analysis->keys[key] = (struct key_facts){NO_INDEX, NO_INDEX, false};
    }
    for (uint32_t op = 0; op < history->op_count; op++) {
        if (analysis->found[op] == NO_INDEX) {
            continue;
        }
        struct key_facts *key = &analysis->keys[history->ops[op].key];
        if (key->longest_read == NO_INDEX ||
            length_read(history, op) > length_read(history, key->longest_read)) {
            key->longest_read = op;
        }
        if (key->last_read == NO_INDEX ||
            start_of(history, op) >= start_of(history, key->last_read)) {
            key->last_read = op;
        }
    }
}

static void lay_out_order(struct analysis *analysis, uint32_t longest_read)
{
    const struct list_row *lists = analysis->history->lists;
    uint32_t list = analysis->history->ops[longest_read].list;
    for (; lists[list].length > 0; list = lists[list].parent) {
        analysis->position[lists[list].element] = lists[list].length - 1;
        analysis->next_in_order[lists[list].parent] = list;
    }
}

static void check_prefix(struct analysis *analysis, uint32_t read)
{
    const struct history *history = analysis->history;
    struct key_facts *key = &analysis->keys[history->ops[read].key];
    uint32_t list = history->ops[read].list;
    if (key->is_broken || analysis->next_in_order[list] != NO_INDEX ||
        list == history->ops[key->longest_read].list) {
        return;
    }
    key->is_broken = true;
    struct buffer *witness = witness_open(analysis, ANOMALY_INCOMPATIBLE_ORDER);
    if (witness == NULL) {
        return;
    }
    while (analysis->next_in_order[list] == NO_INDEX) {
        list = history->lists[list].parent;
    }
    uint32_t fork = history->lists[list].length;
    buffer_printf(witness, "%s, but %s; they part at element %" PRIu32,
                  witness_read(history, read, fork).text,
                  witness_read(history, key->longest_read, fork).text, fork + 1);
}

/* The graph cannot show a transaction at odds with itself. */
static void check_own_order(struct analysis *analysis, uint32_t append)
{
    const struct history *history = analysis->history;
    const struct op_row *row = &history->ops[append];
    struct key_facts *key = &analysis->keys[row->key];
    uint32_t position = analysis->position[row->element];
    if (key->is_broken || position == NO_INDEX || row->own_append == NO_INDEX) {
        return;
    }
    uint32_t earlier = analysis->position[history->ops[row->own_append].element];
    if (earlier < position) {
        return;
    }
    key->is_broken = true;
    struct buffer *witness = witness_open(
        analysis, earlier == NO_INDEX ? ANOMALY_HALF_APPLIED : ANOMALY_INCOMPATIBLE_ORDER);
    if (witness != NULL) {
        buffer_printf(witness, "%s and then %" PRId64 ", but %s",
                      witness_op(history, row->own_append).text,
                      history->elements[row->element].value,
                      witness_read(history, key->longest_read, position).text);
    }
}

static void describe_miss(const struct analysis *analysis, uint32_t append, uint32_t read,
                          struct buffer *witness)
{
    const struct history *history = analysis->history;
    uint32_t writer = history->ops[append].txn;
    uint32_t proof = analysis->settled_by[writer];
    buffer_printf(witness, "%s and ", witness_op(history, append).text);
    if (proof == writer) {
        buffer_printf(witness, "committed");
    } else {
        buffer_printf(witness, "was seen by %s", witness_txn(history, proof).text);
    }
    uint32_t position = analysis->position[history->ops[append].element];
    buffer_printf(witness, " by time %" PRId64 ", but starting at %" PRId64 ", %s",
                  settled_at(analysis, append), start_of(history, read),
                  witness_read(history, read, position).text);
}

static void report_half_applied(struct analysis *analysis, uint32_t kept, uint32_t missing)
{
    const struct history *history = analysis->history;
    const struct op_row *ops = history->ops;
    struct buffer *witness = witness_open(analysis, ANOMALY_HALF_APPLIED);
    if (witness == NULL) {
        return;
    }
    uint32_t position = analysis->position[ops[kept].element];
    buffer_printf(witness, "%s and %s, but %s and %s", witness_op(history, kept).text,
                  witness_read(history, analysis->keys[ops[kept].key].last_read, position).text,
                  witness_op(history, missing).text,
                  witness_op(history, analysis->keys[ops[missing].key].last_read).text);
}

static void report_lost(struct analysis *analysis, uint32_t append, uint32_t last_read)
{
    struct buffer *witness = witness_open(analysis, ANOMALY_LOST_WRITE);
    if (witness != NULL) {
        describe_miss(analysis, append, last_read, witness);
    }
}

/* The last read of the key lacks the append. That is wrong if the read began after the append was
 * settled, or if the same reader saw another append of the same transaction. */
static bool check_missing(struct survival *survival, uint32_t append, uint32_t last_read)
{
    struct analysis *analysis = survival->analysis;
    const struct op_row *ops = analysis->history->ops;
    uint32_t seen = survival->kept_by[ops[last_read].txn];
    if (seen != NO_INDEX && ops[seen].txn == ops[append].txn) {
        report_half_applied(analysis, seen, append);
    } else if (!must_see(analysis, last_read, append)) {
        return true;
    } else if (survival->kept_append != NO_INDEX) {
        report_half_applied(analysis, survival->kept_append, append);
    } else {
        report_lost(analysis, append, last_read);
    }
    return false;
}

/* The last read of the key that `op` appends to, if it is another transaction's. */
static uint32_t last_read_of_append(const struct analysis *analysis, uint32_t op)
{
    const struct op_row *ops = analysis->history->ops;
    uint32_t read = analysis->keys[ops[op].key].last_read;
    bool applies = ops[op].kind == HISTORY_APPEND && read != NO_INDEX;
    return applies && ops[read].txn != ops[op].txn ? read : NO_INDEX;
}

static void check_txn_lasted(struct survival *survival, const struct txn_row *txn)
{
    struct analysis *analysis = survival->analysis;
    const struct op_row *ops = analysis->history->ops;
    survival->kept_append = NO_INDEX;
    for (uint32_t op = txn->first_op; op < txn->end_op; op++) {
        uint32_t read = last_read_of_append(analysis, op);
        if (read != NO_INDEX && survival->lasted[ops[op].element]) {
            survival->kept_append = op;
            survival->kept_by[ops[read].txn] = op;
        }
    }
    for (uint32_t op = txn->first_op; op < txn->end_op; op++) {
        uint32_t read = last_read_of_append(analysis, op);
        if (read != NO_INDEX && !survival->lasted[ops[op].element] &&
            !check_missing(survival, op, read)) {
            analysis->keys[ops[op].key].is_broken = true;
        }
    }
}

static void check_appends_lasted(struct analysis *analysis)
{
    const struct history *history = analysis->history;
    struct survival survival = {
        .analysis = analysis,
        .lasted = memory_zeroed(history->element_names.count, sizeof(bool)),
        .kept_by = graph_new_indexes(history->txn_count),
    };
    for (size_t key = 0; key < history->key_names.count; key++) {
        uint32_t read = analysis->keys[key].last_read;
        uint32_t list = read != NO_INDEX ? history->ops[read].list : history->keys[key].empty_list;
        for (; history->lists[list].length > 0; list = history->lists[list].parent) {
            survival.lasted[history->lists[list].element] = true;
        }
    }
    for (uint32_t txn = 0; txn < history->txn_count; txn++) {
        if (analysis->settled_by[txn] != NO_INDEX) {
            check_txn_lasted(&survival, &history->txns[txn]);
        }
    }
    free(survival.lasted);
    free(survival.kept_by);
}

/* For each prefix of the order, notes which of the appends after it was settled first. */
static void find_most_overdue(const struct analysis *analysis, uint32_t longest_read,
                              uint32_t *most_overdue)
{
    const struct history *history = analysis->history;
    uint32_t earliest = NO_INDEX;
    uint32_t list = history->ops[longest_read].list;
    for (; history->lists[list].length > 0; list = history->lists[list].parent) {
        uint32_t append = analysis_last_append(history, list);
        if (earliest == NO_INDEX ||
            settled_at(analysis, append) <= settled_at(analysis, earliest)) {
            earliest = append;
        }
        most_overdue[history->lists[list].parent] = earliest;
    }
}

static void check_freshness(struct analysis *analysis, const uint32_t *most_overdue, uint32_t read)
{
    const struct op_row *row = &analysis->history->ops[read];
    uint32_t append = most_overdue[row->list];
    if (analysis->keys[row->key].is_broken || append == NO_INDEX ||
        !must_see(analysis, read, append)) {
        return;
    }
    analysis->found[read] = NO_INDEX;
    struct buffer *witness = witness_open(analysis, ANOMALY_STALE_READ);
    if (witness != NULL) {
        describe_miss(analysis, append, read, witness);
    }
}

void analysis_check_orders(struct analysis *analysis)
{
    const struct history *history = analysis->history;
    uint32_t *most_overdue = graph_new_indexes(history->list_count);
    choose_reads(analysis);
    for (size_t key = 0; key < history->key_names.count; key++) {
        if (analysis->keys[key].longest_read != NO_INDEX) {
            lay_out_order(analysis, analysis->keys[key].longest_read);
            find_most_overdue(analysis, analysis->keys[key].longest_read, most_overdue);
        }
    }
    for (uint32_t op = 0; op < history->op_count; op++) {
        if (analysis->found[op] != NO_INDEX) {
            check_prefix(analysis, op);
        }
    }
    check_appends_lasted(analysis);
    for (uint32_t op = 0; op < history->op_count; op++) {
        if (history->ops[op].kind == HISTORY_APPEND) {
            check_own_order(analysis, op);
        } else if (analysis->found[op] != NO_INDEX) {
            check_freshness(analysis, most_overdue, op);
        }
    }
    free(most_overdue);
}
