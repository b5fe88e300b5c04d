/* Anomalies in words. */
#include "client/check/history/analysis.h"

#include "common/base/escape.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    ELEMENTS_SHOWN = 6
};

const char *anomaly_name(enum anomaly anomaly)
{
    static const char *const names[ANOMALY_KINDS] = {
        [ANOMALY_GARBAGE_READ] = "garbage-read",
        [ANOMALY_DUPLICATE_ELEMENT] = "duplicate-element",
        [ANOMALY_ABORTED_READ] = "dirty-read-aborted",
        [ANOMALY_INTERMEDIATE_READ] = "dirty-read-intermediate",
        [ANOMALY_OWN_WRITE] = "own-write",
        [ANOMALY_INCOMPATIBLE_ORDER] = "incompatible-order",
        [ANOMALY_HALF_APPLIED] = "half-applied",
        [ANOMALY_LOST_WRITE] = "lost-write",
        [ANOMALY_STALE_READ] = "stale-read",
        [ANOMALY_CYCLE] = "cycle",
    };
    return names[anomaly];
}

struct buffer *witness_open(struct analysis *analysis, enum anomaly anomaly)
{
    struct history_findings *findings = &analysis->report->findings[anomaly];
    analysis->report->anomalies++;
    findings->count++;
    return findings->count <= HISTORY_WITNESSES ? &findings->witnesses[findings->count - 1] : NULL;
}

/* Frees `text`. */
static struct phrase to_phrase(struct buffer *text)
{
    struct phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, "%s", buffer_string(text));
    buffer_free(text);
    return phrase;
}

struct phrase witness_txn(const struct history *history, uint32_t txn)
{
    const struct txn_row *row = &history->txns[txn];
    struct buffer text = {0};
    buffer_printf(&text, "T%" PRIu64, row->line);
    if (row->id.count > 0) {
        struct bytes id = bytes_at(history->ids.data + row->id.first, row->id.count);
        buffer_printf(&text, " (%s)", escape_show(id).text);
    }
    return to_phrase(&text);
}

static void print_list(const struct history *history, uint32_t list, uint32_t focus,
                       struct buffer *out)
{
    uint32_t length = history->lists[list].length;
    uint32_t end = focus < length && length - focus > 2 ? focus + 2 : length;
    if (end < ELEMENTS_SHOWN) {
        end = length < ELEMENTS_SHOWN ? length : ELEMENTS_SHOWN;
    }
    uint32_t first = end > ELEMENTS_SHOWN ? end - ELEMENTS_SHOWN : 0;
    int64_t shown[ELEMENTS_SHOWN] = {0};
    for (uint32_t at = length; at > first; at--) {
        if (at <= end) {
            shown[at - 1 - first] = history->elements[history->lists[list].element].value;
        }
        list = history->lists[list].parent;
    }
    buffer_printf(out, "[%s", first > 0 ? "..., " : "");
    for (uint32_t i = 0; i < end - first; i++) {
        buffer_printf(out, "%s%" PRId64, i > 0 ? ", " : "", shown[i]);
    }
    buffer_printf(out, "%s]", end < length ? ", ..." : "");
}

struct phrase witness_read(const struct history *history, uint32_t op, uint32_t focus)
{
    const struct op_row *row = &history->ops[op];
    struct buffer text = {0};
    buffer_printf(&text, "%s read \"%s\" as ", witness_txn(history, row->txn).text,
                  escape_show(names_get(&history->key_names, row->key)).text);
    if (row->kind == HISTORY_GARBLED_READ) {
        buffer_printf(&text, "\"%s\"",
                      escape_show(names_get(&history->garbled_values, row->garbled)).text);
    } else {
        print_list(history, row->list, focus, &text);
    }
    return to_phrase(&text);
}

struct phrase witness_op(const struct history *history, uint32_t op)
{
    const struct op_row *row = &history->ops[op];
    if (row->kind != HISTORY_APPEND) {
        return witness_read(history, op, NO_INDEX);
    }
    struct buffer text = {0};
    buffer_printf(&text, "%s appended %" PRId64 " to \"%s\"", witness_txn(history, row->txn).text,
                  history->elements[row->element].value,
                  escape_show(names_get(&history->key_names, row->key)).text);
    return to_phrase(&text);
}

static void print_findings(enum anomaly anomaly, const struct history_findings *findings,
                           struct buffer *out)
{
    buffer_printf(out, "\n%s: %zu\n", anomaly_name(anomaly), findings->count);
    for (size_t i = 0; i < findings->count && i < HISTORY_WITNESSES; i++) {
        buffer_printf(out, "  %.*s\n", BYTES_ARGS(buffer_bytes(&findings->witnesses[i])));
    }
    if (findings->count > HISTORY_WITNESSES) {
        buffer_printf(out, "  and %zu more\n", findings->count - HISTORY_WITNESSES);
    }
}

void history_report_print(const struct history_report *report, struct buffer *out)
{
    buffer_printf(out, "strictly serializable: %s\n", report->anomalies == 0 ? "yes" : "no");
    buffer_printf(out,
                  "transactions: %zu committed, %zu aborted, %zu unknown (%zu seen to commit)\n",
                  report->committed, report->aborted, report->unknown, report->unknown_observed);
    buffer_printf(out, "reads checked: %zu%s\n", report->reads,
                  report->reads == 0 ? ", so nothing could have been found" : "");
    for (int anomaly = 0; anomaly < ANOMALY_KINDS; anomaly++) {
        if (report->findings[anomaly].count > 0) {
            print_findings((enum anomaly)anomaly, &report->findings[anomaly], out);
        }
    }
}

void history_report_free(struct history_report *report)
{
    for (int anomaly = 0; anomaly < ANOMALY_KINDS; anomaly++) {
        for (int i = 0; i < HISTORY_WITNESSES; i++) {
            buffer_free(&report->findings[anomaly].witnesses[i]);
        }
    }
    *report = (struct history_report){0};
}
