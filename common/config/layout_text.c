/* A layout as text, which nodes send and store:
 *
 *     participants orders p1 p2 p3
 *     postgres orders                 only if there is any
 *     table * p1 p2 p3
 *     table accounts p1 p2
 *
 * Names and the tables after "*" are in byte order, and the default is always spelt out. A line
 * of another kind is refused rather than skipped: it could be a rule that places keys. */
#include "common/config/layout.h"

#include "common/base/escape.h"
#include "common/wire/statement.h"

#include <xxhash.h>

static void order_by_name(const struct layout *layout, size_t order[LIMIT_PARTICIPANTS])
{
    for (size_t i = 0; i < layout->participant_count; i++) {
        size_t rank = 0;
        for (size_t other = 0; other < layout->participant_count; other++) {
            rank += strcmp(layout->names[other], layout->names[i]) < 0;
        }
        order[rank] = i;
    }
}

static void end_line(const struct layout *layout, const size_t *order, uint64_t set,
                     struct buffer *out)
{
    for (size_t rank = 0; rank < layout->participant_count; rank++) {
        if ((set >> order[rank] & 1) != 0) {
            buffer_printf(out, " %s", layout->names[order[rank]]);
        }
    }
    buffer_append(out, "\n", 1);
}

void layout_format(const struct layout *layout, struct buffer *out)
{
    size_t order[LIMIT_PARTICIPANTS] = {0};
    order_by_name(layout, order);
    buffer_printf(out, "participants");
    end_line(layout, order, UINT64_MAX, out);
    if (layout->postgres != 0) {
        buffer_printf(out, "postgres");
        end_line(layout, order, layout->postgres, out);
    }
    buffer_printf(out, "table *");
    end_line(layout, order, layout->default_on != 0 ? layout->default_on : layout_native(layout),
             out);
    for (size_t i = 0; i < layout->table_count; i++) {
        buffer_printf(out, "table %s", layout->tables[i].name);
        end_line(layout, order, layout->tables[i].on, out);
    }
}

static bool take_word(struct bytes *line, const char *expected, struct error *error)
{
    struct bytes word = bytes_of("");
    bytes_split(line, ' ', &word);
    return bytes_equal(word, bytes_of(expected)) ||
           error_set(error, "expected \"%s\" but found \"%s\"", expected, escape_show(word).text);
}

static bool parse_participants(struct bytes line, struct layout *layout, struct error *error)
{
    struct bytes name;
    if (!take_word(&line, "participants", error)) {
        return false;
    }
    while (bytes_split(&line, ' ', &name)) {
        if (!layout_check_name(name, error)) {
            return false;
        }
        if (layout_find(layout, name) != LAYOUT_NOBODY) {
            return error_set(error, "participant %.*s is given twice", BYTES_ARGS(name));
        }
        if (layout->participant_count == LIMIT_PARTICIPANTS) {
            return error_set(error, "there are more than %d participants", LIMIT_PARTICIPANTS);
        }
        layout_add_participant(layout, name);
    }
    return layout->participant_count > 0 || error_set(error, "there is no participant");
}

static bool parse_on(struct bytes names, struct bytes table, struct layout *layout,
                     struct error *error)
{
    uint64_t on = 0;
    if (!layout_parse_names(layout, names, &on) || on == 0 || (on & layout->postgres) != 0) {
        return error_set(error, "\"%s\" is not a list of its participants",
                         escape_show(names).text);
    }
    layout_add_table(layout, table, on);
    return true;
}

static bool parse_postgres(struct bytes line, struct layout *layout, struct error *error)
{
    return take_word(&line, "postgres", error) &&
           ((layout_parse_names(layout, line, &layout->postgres) && layout->postgres != 0) ||
            error_set(error, "\"%s\" is not a list of its participants", escape_show(line).text));
}

static bool parse_default(struct bytes line, struct layout *layout, struct error *error)
{
    return take_word(&line, "table", error) && take_word(&line, "*", error) &&
           ((line.size == 0 && layout_native(layout) == 0) ||
            parse_on(line, bytes_of("*"), layout, error));
}

static bool parse_table(struct bytes line, struct layout *layout, struct error *error)
{
    struct bytes name = bytes_of("");
    if (!take_word(&line, "table", error)) {
        return false;
    }
    bytes_split(&line, ' ', &name);
    if (!statement_check_table(name, error)) {
        return false;
    }
    if (layout_find(layout, name) != LAYOUT_NOBODY) {
        return error_set(error, "table %.*s is named after a participant", BYTES_ARGS(name));
    }
    if (layout->table_count > 0 &&
        bytes_compare(bytes_of(layout->tables[layout->table_count - 1].name), name) >= 0) {
        return error_set(error, "table %s is repeated or out of order", escape_show(name).text);
    }
    return parse_on(line, name, layout, error);
}

static bool parse_lines(struct bytes text, struct layout *layout, struct error *error)
{
    bool ends_a_line = text.size > 0 && text.data[text.size - 1] == '\n';
    bool has_default = false;
    struct bytes line;
    for (size_t number = 1; bytes_split(&text, '\n', &line); number++) {
        bool parsed = false;
        if (number == 1) {
            parsed = parse_participants(line, layout, error);
        } else if (number == 2 && line.size > 8 && memcmp(line.data, "postgres ", 9) == 0) {
            parsed = parse_postgres(line, layout, error);
        } else {
            parsed =
                has_default ? parse_table(line, layout, error) : parse_default(line, layout, error);
            has_default = true;
        }
        if (!parsed) {
            return error_wrap(error, "line %zu of the layout", number);
        }
    }
    return (ends_a_line && has_default) || error_set(error, "the layout is cut short");
}

bool layout_parse(struct bytes text, struct layout *layout, struct error *error)
{
    *layout = (struct layout){0};
    if (!parse_lines(text, layout, error)) {
        layout_free(layout);
        return false;
    }
    return true;
}

uint64_t layout_fingerprint(const struct layout *layout)
{
    struct buffer text = {0};
    layout_format(layout, &text);
    uint64_t fingerprint = XXH3_64bits(text.data, text.size);
    buffer_free(&text);
    return fingerprint != 0 ? fingerprint : 1;
}
