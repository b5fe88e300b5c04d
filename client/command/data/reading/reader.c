#include "client/command/data/reading/reader.h"

#include "client/command/data/formula.h"
#include "common/base/escape.h"
#include "common/base/limits.h"

#include <inttypes.h>

/* Trimmed; empty after the last. */
static bool next_filled_line(struct source *source, struct bytes *text, struct error *error)
{
    struct bytes line;
    do {
        if (!source_next(source, &line, error)) {
            return false;
        }
        *text = source_trim(line);
    } while (line.size > 0 && text->size == 0);
    return true;
}

bool reader_open(struct reader *reader, FILE *file, const char *origin, const struct wishes *wishes,
                 struct error *error)
{
    *reader = (struct reader){.wishes = *wishes};
    struct bytes first;
    if (!source_open(&reader->source, file, origin, wishes->encoding, error) ||
        !next_filled_line(&reader->source, &first, error)) {
        return false;
    }
    enum format *format = &reader->wishes.choice.format;
    if (*format == FORMAT_UNKNOWN) {
        *format = json_line_is_likely(first) || format_of_path(origin) == FORMAT_JSON_LINES
                      ? FORMAT_JSON_LINES
                      : FORMAT_CSV;
    }
    if (*format == FORMAT_CSV &&
        !dialect_find(&reader->dialect, &reader->records, &reader->source, wishes, error)) {
        return false;
    }
    reader_rewind(reader);
    return true;
}

void reader_close(struct reader *reader)
{
    source_close(&reader->source);
    json_line_free(&reader->json);
    records_free(&reader->records);
    buffer_free(&reader->header);
}

void reader_rewind(struct reader *reader)
{
    if (reader->wishes.choice.format == FORMAT_CSV) {
        dialect_rewind(&reader->dialect, &reader->records, &reader->source,
                       reader->wishes.is_verbatim);
    } else {
        source_rewind(&reader->source);
    }
    reader->line = 0;
    reader->trimmed = reader->unguarded = reader->narrowed = (struct liberty){0};
}

static void note(struct liberty *liberty, bool is_taken, size_t line)
{
    if (is_taken && liberty->rows++ == 0) {
        liberty->first_line = line;
    }
}

static bool next_json(struct reader *reader, struct row *row, struct error *error)
{
    struct bytes text;
    if (!next_filled_line(&reader->source, &text, error)) {
        return false;
    }
    if (text.size == 0) {
        return true;
    }
    reader->line = reader->source.line;
    if (!json_line_read(&reader->json, text, &reader->wishes, error)) {
        return source_place_error(&reader->source, reader->line, error);
    }
    note(&reader->narrowed, reader->json.has_more, reader->line);
    *row = (struct row){buffer_bytes(&reader->json.key), buffer_bytes(&reader->json.value)};
    return true;
}

static bool check_shape(const struct reader *reader, struct error *error)
{
    const struct records *records = &reader->records;
    const struct dialect *dialect = &reader->dialect;
    const char *separator = format_separator_name(dialect->separator);
    struct bytes text = source_trim(buffer_bytes(&records->raw));
    if (bytes_equal(text, buffer_bytes(&reader->header))) {
        return records_refuse(records, error,
                              "this row repeats the header; remove it, or if it is data, write it "
                              "with other quotes than the header has");
    }
    if (records->count <= dialect->key_column || records->count <= dialect->value_column) {
        return records_refuse(records, error,
                              "\"%s\" is not a key and a value with a %s between them; %s",
                              escape_show(text).text, separator,
                              dialect->header_line == 0 && reader->line == 0
                                  ? "add the value, or if this is a title, put a header with key "
                                    "and value below it"
                                  : "complete the row or remove it");
    }
    if (records->width > dialect->width) {
        return records_refuse(records, error,
                              "this row has %zu cells, not %zu; put a cell with a %s in quotes, or "
                              "name two columns of a header with --key-from and --value-from",
                              records->width, dialect->width, separator);
    }
    return true;
}

static bool take_guard_off(struct bytes *cell)
{
    bool is_guarded = formula_is_guarded(*cell);
    *cell = bytes_at(cell->data + is_guarded, cell->size - is_guarded);
    return is_guarded;
}

static bool next_below_header(struct reader *reader, struct error *error)
{
    struct records *records = &reader->records;
    while (records_next(records, error)) {
        if (records->count == 0 || records->line > reader->dialect.header_line) {
            return true;
        }
        buffer_assign(&reader->header, source_trim(buffer_bytes(&records->raw)));
    }
    return false;
}

static bool next_csv(struct reader *reader, struct row *row, struct error *error)
{
    const struct records *records = &reader->records;
    if (!next_below_header(reader, error)) {
        return false;
    }
    if (records->count == 0) {
        return true;
    }
    if (!check_shape(reader, error)) {
        return false;
    }
    reader->line = records->line;
    *row = (struct row){records_cell(records, reader->dialect.key_column),
                        records_cell(records, reader->dialect.value_column)};
    reader->ends_in_total = text_same_word(row->key, "total");
    note(&reader->narrowed, records->cells.size > row->key.size + row->value.size, reader->line);
    if (!reader->wishes.is_verbatim) {
        bool key_was_guarded = take_guard_off(&row->key);
        note(&reader->unguarded, take_guard_off(&row->value) || key_was_guarded, reader->line);
        note(&reader->trimmed, records_lost_spaces(records), reader->line);
    }
    return true;
}

static bool check_sizes(struct row row, struct error *error)
{
    if (row.key.size == 0) {
        return error_set(error, "the key is empty; give the row one, or remove it");
    }
    if (row.key.size > LIMIT_KEY_BYTES) {
        return error_set(error, "the key is %zu bytes long; shorten it to %d", row.key.size,
                         LIMIT_KEY_BYTES);
    }
    return row.value.size <= LIMIT_VALUE_BYTES ||
           error_set(error, "the value is %zu bytes long; shorten it to %d", row.value.size,
                     LIMIT_VALUE_BYTES);
}

bool reader_next(struct reader *reader, struct row *row, struct error *error)
{
    *row = (struct row){0};
    bool is_read = reader->wishes.choice.format == FORMAT_CSV ? next_csv(reader, row, error)
                                                              : next_json(reader, row, error);
    return is_read && (row->key.data == NULL || check_sizes(*row, error) ||
                       source_place_error(&reader->source, reader->line, error));
}

static void append_note(struct buffer *out, struct liberty liberty, const char *what,
                        const char *remedy)
{
    if (liberty.rows > 0) {
        buffer_printf(out, "%s in %" PRIu64 " row%s, first on line %zu%s\n", what, liberty.rows,
                      liberty.rows == 1 ? "" : "s", liberty.first_line, remedy);
    }
}

void reader_append_notes(const struct reader *reader, struct buffer *out)
{
    const struct dialect *dialect = &reader->dialect;
    if (dialect->titles > 0) {
        buffer_printf(out, "skipped %zu row%s above the header on line %zu\n", dialect->titles,
                      dialect->titles == 1 ? "" : "s", dialect->header_line);
    }
    append_note(out, reader->narrowed, "left out what is neither key nor value", "");
    append_note(out, reader->trimmed, "dropped spaces around a cell", "; --verbatim keeps them");
    append_note(out, reader->unguarded, "took the ' off a formula", "; --verbatim keeps it");
    if (reader->ends_in_total) {
        buffer_printf(out, "the total on line %zu counts as a row like any other\n", reader->line);
    }
    if (reader->line == 0) {
        buffer_printf(out, "there are no rows\n");
    }
}
