/* Reads that no order of the transactions can explain. Those that pass are called sound. */
#include "client/check/history/analysis.h"

#include "common/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>

struct tree_walk {
    struct analysis *analysis;
    uint32_t *occurrences; /* by element, in the list at hand */
    bool *is_reported;     /* by element */
    bool *is_tainted;      /* by list: it holds an element that it should not */
};

static void report_element(struct analysis *analysis, enum anomaly anomaly, uint32_t list,
                           const char *complaint)
{
    const struct history *history = analysis->history;
    struct buffer *witness = witness_open(analysis, anomaly);
    if (witness == NULL) {
        return;
    }
    const struct list_row *row = &history->lists[list];
    const struct element_row *element = &history->elements[row->element];
    buffer_printf(witness, "%s, but %s appended %" PRId64 "%s",
                  witness_read(history, analysis->first_read[list], row->length - 1).text,
                  element->append == NO_INDEX
                      ? "nobody"
                      : witness_txn(history, history->ops[element->append].txn).text,
                  element->value, complaint);
}

static void enter_list(struct tree_walk *walk, uint32_t list)
{
    const struct history *history = walk->analysis->history;
    uint32_t element = history->lists[list].element;
    uint32_t append = history->elements[element].append;
    bool is_repeat = walk->occurrences[element]++ > 0;
    bool is_garbage = append == NO_INDEX;
    bool is_aborted =
        !is_garbage && history->txns[history->ops[append].txn].outcome == HISTORY_ABORTED;
    bool is_wrong = is_garbage || is_aborted || is_repeat;
    walk->is_tainted[list] = is_wrong || walk->is_tainted[history->lists[list].parent];
    if (!is_wrong || walk->is_reported[element] || walk->analysis->first_read[list] == NO_INDEX) {
        return;
    }
    walk->is_reported[element] = true;
    if (is_garbage) {
        report_element(walk->analysis, ANOMALY_GARBAGE_READ, list, "");
    } else if (is_aborted) {
        report_element(walk->analysis, ANOMALY_ABORTED_READ, list, " and aborted");
    } else {
        report_element(walk->analysis, ANOMALY_DUPLICATE_ELEMENT, list, " only once");
    }
}

/* Climbs out of finished subtrees to the next list to enter, or NO_INDEX at the root. */
static uint32_t leave_lists(struct tree_walk *walk, uint32_t list)
{
    const struct list_row *lists = walk->analysis->history->lists;
    for (; lists[list].parent != NO_INDEX; list = lists[list].parent) {
        walk->occurrences[lists[list].element]--;
        if (lists[list].next_sibling != NO_INDEX) {
            return lists[list].next_sibling;
        }
    }
    return NO_INDEX;
}

/* Returns `is_tainted`. */
static bool *check_elements(struct analysis *analysis)
{
    const struct history *history = analysis->history;
    struct tree_walk walk = {
        .analysis = analysis,
        .occurrences = memory_zeroed(history->element_names.count, sizeof(uint32_t)),
        .is_reported = memory_zeroed(history->element_names.count, sizeof(bool)),
        .is_tainted = memory_zeroed(history->list_count, sizeof(bool)),
    };
    for (size_t key = 0; key < history->key_names.count; key++) {
        uint32_t list = history->lists[history->keys[key].empty_list].first_child;
        while (list != NO_INDEX) {
            enter_list(&walk, list);
            uint32_t child = history->lists[list].first_child;
            list = child != NO_INDEX ? child : leave_lists(&walk, list);
        }
    }
    free(walk.occurrences);
    free(walk.is_reported);
    return walk.is_tainted;
}

static void report_read(struct analysis *analysis, enum anomaly anomaly, uint32_t read,
                        const char *link, uint32_t append, const char *ending)
{
    const struct history *history = analysis->history;
    struct buffer *witness = witness_open(analysis, anomaly);
    if (witness != NULL) {
        buffer_printf(witness, "%s%s%s%s", witness_op(history, read).text, link,
                      witness_op(history, append).text, ending);
    }
}

/* A read must show a state that other transactions left behind, and then its own appends so far.
 * Returns that state, or NO_INDEX. */
static uint32_t find_state_read(struct analysis *analysis, uint32_t read)
{
    const struct history *history = analysis->history;
    const struct op_row *ops = history->ops;
    uint32_t list = ops[read].list;
    for (uint32_t own = ops[read].own_append; own != NO_INDEX; own = ops[own].own_append) {
        if (analysis_last_append(history, list) != own) {
            report_read(analysis, ANOMALY_OWN_WRITE, read, " after ", own,
                        "; the list should end with its own appends, in order");
            return NO_INDEX;
        }
        list = history->lists[list].parent;
    }
    uint32_t append = analysis_last_append(history, list);
    if (append != NO_INDEX && ops[append].txn == ops[read].txn) {
        report_read(analysis, ANOMALY_OWN_WRITE, read, " before ", append, "");
        return NO_INDEX;
    }
    if (append != NO_INDEX && history->elements[ops[append].element].is_intermediate) {
        report_read(analysis, ANOMALY_INTERMEDIATE_READ, read, ", but ", append,
                    " and then appended more to it");
        return NO_INDEX;
    }
    return list;
}

static void report_garbled(struct analysis *analysis, uint32_t read)
{
    struct buffer *witness = witness_open(analysis, ANOMALY_GARBAGE_READ);
    if (witness != NULL) {
        buffer_printf(witness, "%s, which is not a list", witness_op(analysis->history, read).text);
    }
}

void analysis_check_reads(struct analysis *analysis)
{
    const struct history *history = analysis->history;
    bool *is_tainted = check_elements(analysis);
    for (uint32_t op = 0; op < history->op_count; op++) {
        const struct op_row *row = &history->ops[op];
        if (row->kind == HISTORY_APPEND || analysis->settled_by[row->txn] == NO_INDEX) {
            continue;
        }
        analysis->report->reads++;
        if (row->kind == HISTORY_GARBLED_READ) {
            report_garbled(analysis, op);
        } else if (!is_tainted[row->list]) {
            analysis->found[op] = find_state_read(analysis, op);
        }
    }
    free(is_tainted);
}
