#include "client/command/data/reading/records.h"

#include "common/base/limits.h"
#include "common/base/memory.h"

#include <stdarg.h>
#include <stdlib.h>

static int is_never_space(unsigned char byte)
{
    (void)byte;
    return 0;
}

void records_begin(struct records *records, struct source *source, char separator,
                   bool keeps_spaces)
{
    if (records->has_parser) {
        csv_free(&records->parser);
    }
    records->source = source;
    records->has_parser = true;
    csv_init(&records->parser, CSV_STRICT | CSV_STRICT_FINI);
    csv_set_delim(&records->parser, (unsigned char)separator);
    csv_set_space_func(&records->parser, keeps_spaces ? is_never_space : NULL);
    /* Its buffer grows by this much at a time. */
    csv_set_blk_size(&records->parser, 64 * KIB);
}

void records_free(struct records *records)
{
    if (records->has_parser) {
        csv_free(&records->parser);
    }
    buffer_free(&records->raw);
    buffer_free(&records->cells);
    free(records->ends);
}

bool records_refuse(const struct records *records, struct error *error, const char *format, ...)
{
    char text[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    error_set(error, "%s", text);
    return source_place_error(records->source, records->line, error);
}

static void take_cell(void *data, size_t size, void *context)
{
    struct records *records = context;
    if (records->count > LIMIT_IMPORT_COLUMNS) {
        return;
    }
    buffer_append(&records->cells, data, size);
    records->ends =
        memory_grow(records->ends, &records->end_capacity, records->count, sizeof *records->ends);
    records->ends[records->count++] = records->cells.size;
    if (size > 0) {
        records->filled++;
        records->width = records->count;
    }
}

static void end_record(int terminator, void *context)
{
    (void)terminator;
    ((struct records *)context)->is_complete = true;
}

static bool refuse_quote(const struct records *records, struct error *error)
{
    INVARIANT(records->parser.status == CSV_EPARSE);
    if (records->source->line > records->line) {
        return records_refuse(records, error,
                              "a quoted cell starts in this row and goes wrong on line %zu; close "
                              "it, and write each \" inside it as \"\"",
                              records->source->line);
    }
    return records_refuse(records, error,
                          "a quote is out of place; put the whole cell in quotes, and write each "
                          "\" inside it as \"\"");
}

static bool feed(struct records *records, struct bytes line, struct error *error)
{
    buffer_append_bytes(&records->raw, line);
    if (records->raw.size > LIMIT_IMPORT_ROW_BYTES) {
        return records_refuse(records, error,
                              "this row is longer than the limit of %d MiB; see that its quotes "
                              "are closed",
                              LIMIT_IMPORT_ROW_BYTES / MIB);
    }
    return csv_parse(&records->parser, line.data, line.size, take_cell, end_record, records) ==
               line.size ||
           refuse_quote(records, error);
}

static bool finish(struct records *records, struct error *error)
{
    return csv_fini(&records->parser, take_cell, end_record, records) == 0 ||
           records_refuse(records, error, "a quote in this row is never closed; add the other \"");
}

static void start_record(struct records *records)
{
    records->line = records->source->line + 1;
    records->raw.size = 0;
    records->cells.size = 0;
    records->count = 0;
    records->filled = 0;
    records->width = 0;
    records->is_complete = false;
}

static bool read_record(struct records *records, struct error *error)
{
    for (start_record(records); !records->is_complete;) {
        struct bytes line;
        if (!source_next(records->source, &line, error)) {
            return false;
        }
        if (line.size == 0) {
            return finish(records, error);
        }
        bool is_first = records->raw.size == 0;
        if (is_first && source_trim(line).size == 0) {
            start_record(records);
        } else if (!feed(records, is_first ? text_without_marks(line) : line, error)) {
            return false;
        }
    }
    return true;
}

bool records_next(struct records *records, struct error *error)
{
    do {
        if (!read_record(records, error)) {
            return false;
        }
        if (records->count > LIMIT_IMPORT_COLUMNS) {
            return records_refuse(records, error,
                                  "this row has more than %d cells; put one row on each line",
                                  LIMIT_IMPORT_COLUMNS);
        }
    } while (records->count > 0 && records->filled == 0);
    return true;
}

struct bytes records_cell(const struct records *records, size_t index)
{
    if (index >= records->count) {
        return bytes_of("");
    }
    size_t start = index > 0 ? records->ends[index - 1] : 0;
    return bytes_at(buffer_bytes(&records->cells).data + start, records->ends[index] - start);
}

static size_t count_spaces(const struct buffer *text, bool counts_tabs)
{
    size_t count = 0;
    for (size_t i = 0; i < text->size; i++) {
        count += text->data[i] == ' ' || (counts_tabs && text->data[i] == '\t');
    }
    return count;
}

bool records_lost_spaces(const struct records *records)
{
    bool counts_tabs = records->parser.delim_char != '\t';
    return count_spaces(&records->raw, counts_tabs) > count_spaces(&records->cells, counts_tabs);
}
