#include "client/command/operator/lock_view.h"

#include "client/command/frame/output.h"
#include "client/command/frame/survey.h"
#include "common/base/escape.h"
#include "common/base/memory.h"

/* A report's names have their escapes already. Every key has a slash, and no table does. */
static void append_lock_name(struct buffer *out, const json_t *lock)
{
    const char *level = survey_text(lock, "level");
    const char *name = survey_text(lock, "name");
    if (strcmp(level, "key") == 0) {
        buffer_printf(out, "%s", name);
    } else {
        buffer_printf(out, "(%s%s%s)", level, name[0] != '\0' ? " " : "", name);
    }
}

static bool is_in_doubt(const json_t *holder)
{
    return json_is_true(json_object_get(holder, "in_doubt"));
}

static void describe_state(const json_t *request, struct buffer *out)
{
    const json_t *blockers = json_object_get(request, "waits_for");
    if (blockers == NULL) {
        buffer_printf(out, "holds%s", is_in_doubt(request) ? ", in doubt" : "");
        return;
    }
    buffer_printf(out, "waits %s", output_duration(survey_number(request, "waited_ms")).text);
    for (size_t i = 0; i < json_array_size(blockers); i++) {
        const char *blocker = json_string_value(json_array_get(blockers, i));
        buffer_printf(out, "%s%s", i == 0 ? " for " : ", ", blocker != NULL ? blocker : "?");
    }
}

static size_t add_rows(struct output_table *table, const json_t *lock, const json_t *requests,
                       bool with_intentions)
{
    size_t rows = 0;
    struct buffer name = {0};
    struct buffer state = {0};
    append_lock_name(&name, lock);
    for (size_t i = 0; i < json_array_size(requests); i++) {
        const json_t *request = json_array_get(requests, i);
        const char *mode = survey_text(request, "mode");
        if (mode[0] == 'I' && !with_intentions) {
            continue;
        }
        buffer_clear(&state);
        describe_state(request, &state);
        const char *const cells[] = {survey_text(lock, "participant"), buffer_string(&name), mode,
                                     survey_text(request, "txid"), buffer_string(&state)};
        output_table_titles(table, cells, COUNT_OF(cells));
        rows++;
    }
    buffer_free(&name);
    buffer_free(&state);
    return rows;
}

bool lock_view_print_table(const json_t *locks, bool all, FILE *out)
{
    static const char *const titles[] = {"PARTICIPANT", "LOCK", "MODE", "TXID", "STATE"};
    struct output_table table = {0};
    size_t rows = 0;
    output_table_titles(&table, titles, COUNT_OF(titles));
    for (size_t i = 0; i < json_array_size(locks); i++) {
        const json_t *lock = json_array_get(locks, i);
        const json_t *waiters = json_object_get(lock, "waiters");
        rows += add_rows(&table, lock, json_object_get(lock, "holders"),
                         all || json_array_size(waiters) > 0);
        rows += add_rows(&table, lock, waiters, true);
    }
    if (rows == 0) {
        buffer_clear(&table.cells);
    }
    output_table_print(&table, out);
    return rows > 0;
}

/* Between quotes, Graphviz gives a meaning to backslashes and to HTML's entities. */
static void print_text(const char *text, FILE *out)
{
    struct buffer safe = {0};
    escape_append_sentence(&safe, bytes_of(text != NULL ? text : "?"));
    for (const char *at = buffer_string(&safe); *at != '\0'; at++) {
        if (*at == '"' || *at == '\\') {
            fputc('\\', out);
        }
        fputc(*at, out);
        if (*at == '&') {
            fputs("amp;", out);
        }
    }
    buffer_free(&safe);
}

static void print_edges(const json_t *lock, const json_t *waiter, FILE *out)
{
    const json_t *blockers = json_object_get(waiter, "waits_for");
    struct buffer label = {0};
    buffer_printf(&label, "%s: %s on ", survey_text(lock, "participant"),
                  survey_text(waiter, "mode"));
    append_lock_name(&label, lock);
    for (size_t i = 0; i < json_array_size(blockers); i++) {
        fputs("    \"", out);
        print_text(survey_text(waiter, "txid"), out);
        fputs("\" -> \"", out);
        print_text(json_string_value(json_array_get(blockers, i)), out);
        fputs("\" [label=\"", out);
        print_text(buffer_string(&label), out);
        fputs("\"];\n", out);
    }
    buffer_free(&label);
}

/* `drawn` is a set of txids. */
static void print_doubts(const json_t *holders, json_t *drawn, FILE *out)
{
    for (size_t i = 0; i < json_array_size(holders); i++) {
        const json_t *holder = json_array_get(holders, i);
        const char *txid = survey_text(holder, "txid");
        if (is_in_doubt(holder) && json_object_get(drawn, txid) == NULL) {
            json_object_set_new(drawn, txid, json_true());
            fputs("    \"", out);
            print_text(txid, out);
            fputs("\" [label=\"\\N\\nin doubt\", style=filled, fillcolor=gold];\n", out);
        }
    }
}

void lock_view_print_graph(const json_t *locks, FILE *out)
{
    json_t *drawn = json_object();
    fputs("digraph waits_for {\n    rankdir=LR;\n    node [shape=box];\n", out);
    for (size_t i = 0; i < json_array_size(locks); i++) {
        const json_t *lock = json_array_get(locks, i);
        const json_t *waiters = json_object_get(lock, "waiters");
        print_doubts(json_object_get(lock, "holders"), drawn, out);
        for (size_t w = 0; w < json_array_size(waiters); w++) {
            print_edges(lock, json_array_get(waiters, w), out);
        }
    }
    fputs("}\n", out);
    json_decref(drawn);
}
