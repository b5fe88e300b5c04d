#include "client/check/history/analysis.h"

#include "common/base/memory.h"

#include <stdlib.h>

/* Transactions that took effect and whose reads are still to be followed. */
struct worklist {
    uint32_t *txns;
    size_t count;
};

static int compare_endings(const void *left, const void *right)
{
    const struct ending *a = left;
    const struct ending *b = right;
    if (a->time != b->time) {
        return a->time < b->time ? -1 : 1;
    }
    return (a->txn > b->txn) - (a->txn < b->txn);
}

static void count_outcomes(struct analysis *analysis)
{
    struct history_report *report = analysis->report;
    for (uint32_t txn = 0; txn < analysis->history->txn_count; txn++) {
        const struct txn_row *row = &analysis->history->txns[txn];
        switch (row->outcome) {
        case HISTORY_COMMITTED:
            analysis->endings[report->committed++] = (struct ending){row->end, txn};
            break;
        case HISTORY_ABORTED:
            report->aborted++;
            break;
        case HISTORY_UNKNOWN:
            report->unknown++;
            break;
        }
    }
    qsort(analysis->endings, report->committed, sizeof *analysis->endings, compare_endings);
}

static void settle_writer(struct analysis *analysis, uint32_t append, uint32_t reader,
                          struct worklist *work)
{
    uint32_t writer = analysis->history->ops[append].txn;
    enum history_outcome outcome = analysis->history->txns[writer].outcome;
    if (outcome == HISTORY_ABORTED || analysis->settled_by[writer] != NO_INDEX) {
        return;
    }
    analysis->settled_by[writer] = reader;
    if (outcome == HISTORY_UNKNOWN) {
        analysis->report->unknown_observed++;
        work->txns[work->count++] = writer;
    }
}

/* Each list is visited once: where an earlier read saw a list, it saw all its prefixes too. */
static void follow_read(struct analysis *analysis, uint32_t read, struct worklist *work)
{
    const struct history *history = analysis->history;
    uint32_t list = history->ops[read].list;
    while (list != NO_INDEX && analysis->first_read[list] == NO_INDEX) {
        analysis->first_read[list] = read;
        uint32_t append = analysis_last_append(history, list);
        if (append != NO_INDEX) {
            settle_writer(analysis, append, history->ops[read].txn, work);
        }
        list = history->lists[list].parent;
    }
}

/* A transaction took effect if it committed, or if one that took effect read its append. Any other
 * with an unknown outcome can be taken as aborted, since no read needs it. */
static void find_effective_txns(struct analysis *analysis)
{
    const struct history *history = analysis->history;
    struct worklist work = {graph_new_indexes(history->txn_count), 0};
    for (size_t i = 0; i < analysis->report->committed; i++) {
        work.txns[work.count++] = analysis->endings[i].txn;
    }
    for (size_t i = 0; i < work.count; i++) {
        uint32_t txn = work.txns[i];
        if (analysis->settled_by[txn] == NO_INDEX) {
            analysis->settled_by[txn] = txn;
        }
        for (uint32_t op = history->txns[txn].first_op; op < history->txns[txn].end_op; op++) {
            if (history->ops[op].kind == HISTORY_READ) {
                follow_read(analysis, op, &work);
            }
        }
    }
    free(work.txns);
}

bool history_check(const struct history *history, struct history_report *report)
{
    *report = (struct history_report){0};
    struct analysis analysis = {
        .history = history,
        .report = report,
        .endings = memory_zeroed(history->txn_count, sizeof *analysis.endings),
        .settled_by = graph_new_indexes(history->txn_count),
        .first_read = graph_new_indexes(history->list_count),
        .found = graph_new_indexes(history->op_count),
        .keys = memory_zeroed(history->key_names.count, sizeof *analysis.keys),
        .next_in_order = graph_new_indexes(history->list_count),
        .position = graph_new_indexes(history->element_names.count),
    };
    count_outcomes(&analysis);
    find_effective_txns(&analysis);
    analysis_check_reads(&analysis);
    analysis_check_orders(&analysis);
    analysis_check_dependencies(&analysis);
    free(analysis.endings);
    free(analysis.settled_by);
    free(analysis.first_read);
    free(analysis.found);
    free(analysis.keys);
    free(analysis.next_in_order);
    free(analysis.position);
    return report->anomalies == 0;
}
