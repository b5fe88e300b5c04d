/* A schedule is view serializable when some serial order gives every read the same write to read
 * from, and every item the same final write.
 *
 * Whether a transaction may go next in such an order depends on which others are placed, and not on
 * their order. So the search is over subsets and not over permutations. */
#include "client/check/schedule/classes.h"

#include "common/base/memory.h"

#include <stdlib.h>

/* Transactions that did not abort are numbered from 0 here, and a set of them is a word. */
struct rules {
    uint32_t count;
    uint32_t txns[VIEW_LIMIT_TXNS];
    uint32_t after[VIEW_LIMIT_TXNS]; /* those that must be placed already */
    /* [writer][source]: those that read from `source` an item that `writer` would overwrite */
    uint32_t shielded[VIEW_LIMIT_TXNS][VIEW_LIMIT_TXNS];
};

struct views {
    const struct schedule *schedule;
    uint32_t *source;      /* by step: the write that a read reads from, if any */
    uint32_t *final_write; /* by item */
    bool has_blind_write;
};

static void find_sources(struct views *views)
{
    const struct schedule *schedule = views->schedule;
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        const struct action *action = &schedule->actions[step];
        if (!schedule_is_live_access(schedule, step)) {
            continue;
        }
        if (action->kind == ACTION_READ) {
            views->source[step] = views->final_write[action->item];
        } else {
            views->final_write[action->item] = step;
            views->has_blind_write |= schedule->uses[action->use].first == step;
        }
    }
}

/* Two kinds of read that no serial order has. */
static bool check_reads(const struct views *views, struct verdict *verdict)
{
    const struct schedule *schedule = views->schedule;
    const struct action *actions = schedule->actions;
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        uint32_t source = views->source[step];
        if (source == NO_INDEX || actions[source].txn == actions[step].txn) {
            continue;
        }
        uint32_t own_write = schedule->uses[actions[step].use].first_write;
        uint32_t rewrite = schedule->uses[actions[source].use].last_write;
        if (own_write < step) {
            return verdict_refuse(verdict, "%s reads from T%u, although it follows its own %s",
                                  schedule_cite(schedule, step).text,
                                  schedule_number_at(schedule, source),
                                  schedule_cite(schedule, own_write).text);
        }
        if (rewrite != source) {
            return verdict_refuse(verdict, "%s reads a value that its writer replaces by %s",
                                  schedule_cite(schedule, step).text,
                                  schedule_cite(schedule, rewrite).text);
        }
    }
    return true;
}

/* `source` is NO_INDEX for the initial value. */
static void add_read_rule(struct rules *rules, uint32_t reader, uint32_t source, uint32_t writers)
{
    if (source != NO_INDEX) {
        rules->after[reader] |= 1U << source;
    }
    for (uint32_t writer = 0; writer < rules->count; writer++) {
        if ((writers >> writer & 1) == 0 || writer == reader || writer == source) {
            continue;
        }
        if (source == NO_INDEX) {
            rules->after[writer] |= 1U << reader;
        } else {
            rules->shielded[writer][source] |= 1U << reader;
        }
    }
}

static void make_rules(const struct views *views, const uint32_t *member_of, struct rules *rules)
{
    const struct schedule *schedule = views->schedule;
    const struct action *actions = schedule->actions;
    uint32_t *writers = memory_zeroed(schedule->items.count, sizeof *writers);
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        if (schedule_is_live_access(schedule, step) && actions[step].kind == ACTION_WRITE) {
            writers[actions[step].item] |= 1U << member_of[actions[step].txn];
        }
    }
    for (uint32_t step = 0; step < schedule->action_count; step++) {
        if (!schedule_is_live_access(schedule, step)) {
            continue;
        }
        uint32_t member = member_of[actions[step].txn];
        INVARIANT(member < VIEW_LIMIT_TXNS);
        uint32_t item = actions[step].item;
        uint32_t source = views->source[step];
        source = source != NO_INDEX ? member_of[actions[source].txn] : NO_INDEX;
        if (actions[step].kind == ACTION_READ && source != member) {
            add_read_rule(rules, member, source, writers[item]);
        } else if (views->final_write[item] == step) {
            rules->after[member] |= writers[item] & ~(1U << member);
        }
    }
    free(writers);
}

static bool may_go_next(const struct rules *rules, uint32_t placed, uint32_t member)
{
    if ((rules->after[member] & ~placed) != 0) {
        return false;
    }
    for (uint32_t rest = placed; rest != 0; rest &= rest - 1) {
        if ((rules->shielded[member][__builtin_ctz(rest)] & ~placed) != 0) {
            return false;
        }
    }
    return true;
}

/* Depth first, lowest first. A subset that comes up a second time is a known dead end. */
static bool search(const struct rules *rules, uint32_t *members)
{
    bool *is_tried = memory_zeroed((size_t)1 << rules->count, sizeof *is_tried);
    uint32_t placed = 0;
    uint32_t depth = 0;
    uint32_t next = 0;
    while (depth < rules->count && (depth > 0 || next < rules->count)) {
        uint32_t grown = placed | 1U << next;
        if (next == rules->count) {
            next = members[--depth];
            placed &= ~(1U << next++);
        } else if (!is_tried[grown] && may_go_next(rules, placed, next)) {
            is_tried[grown] = true;
            placed = grown;
            members[depth++] = next;
            next = 0;
        } else {
            next++;
        }
    }
    free(is_tried);
    return depth == rules->count;
}

static void search_orders(const struct views *views, struct classes *classes)
{
    const struct schedule *schedule = views->schedule;
    struct rules rules = {0};
    uint32_t *member_of = memory_zeroed(schedule->txn_count, sizeof *member_of);
    for (uint32_t txn = 0; txn < schedule->txn_count; txn++) {
        if (!schedule->txns[txn].is_aborted) {
            member_of[txn] = rules.count;
            rules.txns[rules.count++] = txn;
        }
    }
    make_rules(views, member_of, &rules);
    free(member_of);
    uint32_t members[VIEW_LIMIT_TXNS] = {0};
    if (!search(&rules, members)) {
        verdict_refuse(&classes->verdicts[CLASS_VIEW_SERIALIZABLE],
                       "no serial order gives the same reads and the same final writes");
        return;
    }
    classes->view_order = (struct serial_order){graph_new_indexes(rules.count), rules.count};
    for (uint32_t i = 0; i < rules.count; i++) {
        classes->view_order.txns[i] = rules.txns[members[i]];
    }
}

static void decide_with_cycle(const struct views *views, struct classes *classes)
{
    struct verdict *verdict = &classes->verdicts[CLASS_VIEW_SERIALIZABLE];
    uint32_t count = 0;
    for (uint32_t txn = 0; txn < views->schedule->txn_count; txn++) {
        count += !views->schedule->txns[txn].is_aborted;
    }
    if (!check_reads(views, verdict)) {
        return;
    }
    if (!views->has_blind_write) {
        verdict_refuse(verdict, "without a blind write it is the same as conflict serializable");
    } else if (count > VIEW_LIMIT_TXNS) {
        verdict->answer = ANSWER_UNDECIDED;
        buffer_printf(&verdict->reason, "%u transactions are past the exact search's limit of %d",
                      count, VIEW_LIMIT_TXNS);
    } else {
        search_orders(views, classes);
    }
}

void classes_decide_view(const struct schedule *schedule, struct classes *classes)
{
    struct serial_order known = classes->conflict_order;
    if (known.txns != NULL) {
        classes->view_order = (struct serial_order){graph_new_indexes(known.count), known.count};
        memcpy(classes->view_order.txns, known.txns, known.count * sizeof *known.txns);
        return;
    }
    struct views views = {
        .schedule = schedule,
        .source = graph_new_indexes(schedule->action_count),
        .final_write = graph_new_indexes(schedule->items.count),
    };
    find_sources(&views);
    decide_with_cycle(&views, classes);
    free(views.source);
    free(views.final_write);
}
