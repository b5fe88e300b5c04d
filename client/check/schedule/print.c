#include "client/check/schedule/print.h"

#include "common/base/escape.h"
#include "common/base/memory.h"

#include <stdlib.h>

enum {
    ITEMS_ON_AN_EDGE = 8
};

struct arrow {
    uint32_t from;
    uint32_t to;
    uint32_t item;
};

static void print_order(const struct schedule *schedule, struct serial_order order,
                        struct buffer *out)
{
    for (size_t i = 0; i < order.count; i++) {
        buffer_printf(out, "%sT%u", i == 0 ? ": " : ", ", schedule->txns[order.txns[i]].number);
    }
}

void classes_print(const struct schedule *schedule, const struct classes *classes,
                   struct buffer *out)
{
    static const char *const titles[SCHEDULE_CLASSES] = {
        [CLASS_CONFLICT_SERIALIZABLE] = "conflict serializable",
        [CLASS_VIEW_SERIALIZABLE] = "view serializable",
        [CLASS_RECOVERABLE] = "recoverable",
        [CLASS_CASCADELESS] = "cascadeless",
        [CLASS_STRICT] = "strict",
        [CLASS_TWO_PHASE_LOCKING] = "two-phase locking",
        [CLASS_STRICT_TWO_PHASE_LOCKING] = "strict 2PL",
        [CLASS_RIGOROUS_TWO_PHASE_LOCKING] = "rigorous 2PL",
        [CLASS_TIMESTAMP_ORDERING] = "timestamp ordering",
    };
    static const char *const answers[] = {
        [ANSWER_YES] = "yes",
        [ANSWER_NO] = "no",
        [ANSWER_UNDECIDED] = "undecided",
    };
    for (int i = 0; i < SCHEDULE_CLASSES; i++) {
        const struct verdict *verdict = &classes->verdicts[i];
        buffer_printf(out, "%-23s%s", titles[i], answers[verdict->answer]);
        if (verdict->answer != ANSWER_YES) {
            buffer_printf(out, ": %.*s", BYTES_ARGS(buffer_bytes(&verdict->reason)));
        } else if (i == CLASS_CONFLICT_SERIALIZABLE) {
            print_order(schedule, classes->conflict_order, out);
        } else if (i == CLASS_VIEW_SERIALIZABLE) {
            print_order(schedule, classes->view_order, out);
        }
        buffer_printf(out, "\n");
    }
}

static int compare_arrows(const void *left, const void *right)
{
    const struct arrow *a = left;
    const struct arrow *b = right;
    if (a->from != b->from) {
        return a->from < b->from ? -1 : 1;
    }
    if (a->to != b->to) {
        return a->to < b->to ? -1 : 1;
    }
    return (a->item > b->item) - (a->item < b->item);
}

/* In a label Graphviz acts on backslashes and on HTML entities. */
static void print_label_text(struct bytes item, struct buffer *out)
{
    const struct shown shown = escape_show(item);
    for (const char *at = shown.text; *at != '\0'; at++) {
        if (*at == '&') {
            buffer_printf(out, "&amp;");
        } else {
            buffer_printf(out, "%s%c", *at == '"' || *at == '\\' ? "\\" : "", *at);
        }
    }
}

/* All `count` arrows join the same two transactions. */
static void print_edge(const struct schedule *schedule, const struct arrow *arrows, size_t count,
                       bool is_on_cycle, struct buffer *out)
{
    buffer_printf(out, "    T%u -> T%u [label=\"", schedule->txns[arrows->from].number,
                  schedule->txns[arrows->to].number);
    size_t items = 0;
    for (size_t i = 0; i < count && items <= ITEMS_ON_AN_EDGE; i++) {
        if (i > 0 && arrows[i].item == arrows[i - 1].item) {
            continue;
        }
        buffer_printf(out, "%s", items > 0 ? ", " : "");
        print_label_text(items++ < ITEMS_ON_AN_EDGE ? names_get(&schedule->items, arrows[i].item)
                                                    : bytes_of("..."),
                         out);
    }
    buffer_printf(out, "\"%s];\n", is_on_cycle ? ", color=red, penwidth=2" : "");
}

static void print_edges(const struct schedule *schedule, const struct graph *graph,
                        const uint32_t *next_on_cycle, struct buffer *out)
{
    size_t count = graph->edge_count;
    struct arrow *arrows = memory_resize(NULL, count, sizeof *arrows);
    for (size_t i = 0; i < count; i++) {
        const struct graph_edge *edge = &graph->edges[i];
        arrows[i] = (struct arrow){edge->from, edge->to, schedule->actions[edge->to_cause].item};
    }
    qsort(arrows, count, sizeof *arrows, compare_arrows);
    for (size_t first = 0, end = 0; first < count; first = end) {
        const struct arrow *arrow = &arrows[first];
        while (end < count && arrows[end].from == arrow->from && arrows[end].to == arrow->to) {
            end++;
        }
        print_edge(schedule, arrow, end - first, next_on_cycle[arrow->from] == arrow->to, out);
    }
    free(arrows);
}

void classes_print_dot(const struct schedule *schedule, const struct classes *classes,
                       struct buffer *out)
{
    uint32_t *next_on_cycle = graph_new_indexes(schedule->txn_count);
    for (size_t i = 0; i < classes->cycle.length; i++) {
        next_on_cycle[classes->cycle.steps[i].from] = classes->cycle.steps[i].to;
    }
    buffer_printf(out, "digraph precedence {\n    rankdir=LR;\n    node [shape=circle];\n");
    for (uint32_t txn = 0; txn < schedule->txn_count; txn++) {
        if (!schedule->txns[txn].is_aborted) {
            buffer_printf(out, "    T%u;\n", schedule->txns[txn].number);
        }
    }
    print_edges(schedule, &classes->graph, next_on_cycle, out);
    buffer_printf(out, "}\n");
    free(next_on_cycle);
}
