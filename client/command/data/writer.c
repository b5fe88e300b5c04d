#include "client/command/data/writer.h"

#include "client/command/data/formula.h"
#include "client/command/frame/output.h"
#include "common/base/escape.h"
#include "common/base/text.h"

#include <csv.h>

static bool is_text(struct bytes bytes)
{
    return escape_is_utf8(bytes) && memchr(bytes.data, '\0', bytes.size) == NULL;
}

/* Every separator counts, not only the one in use, so a reader that guesses cannot guess wrong.
 * Nor can it take the start of a file for a mark, for JSON, or for some other kind of file. */
static bool needs_quotes(struct bytes cell)
{
    for (size_t i = 0; i < cell.size; i++) {
        if (cell.data[i] < ' ' || strchr(FORMAT_SEPARATORS "\"{[", cell.data[i]) != NULL) {
            return true;
        }
    }
    return cell.size > 0 && (cell.data[0] == ' ' || cell.data[cell.size - 1] == ' ' ||
                             text_without_marks(cell).size < cell.size);
}

static void write_cell(const struct writer *writer, struct bytes text, bool is_quoted)
{
    struct buffer cell = {0};
    if (!writer->is_verbatim && formula_needs_guard(text)) {
        buffer_append(&cell, "'", 1);
    }
    if (writer->is_terminal) {
        escape_append_sentence(&cell, text);
    } else {
        buffer_append_bytes(&cell, text);
    }
    if (is_quoted || needs_quotes(buffer_bytes(&cell))) {
        csv_fwrite(writer->out, buffer_bytes(&cell).data, cell.size);
    } else {
        fwrite(buffer_bytes(&cell).data, 1, cell.size, writer->out);
    }
    buffer_free(&cell);
}

static bool write_csv(const struct writer *writer, struct row row, struct error *error)
{
    if (!is_text(row.key) || !is_text(row.value)) {
        return error_set(error,
                         "the row with the key \"%s\" has bytes that are not text, which CSV "
                         "cannot hold; use --format jsonl",
                         escape_show(row.key).text);
    }
    bool is_like_a_heading = text_same_word(row.key, "key") || text_same_word(row.key, "sep=");
    write_cell(writer, row.key, is_like_a_heading);
    fputc(writer->separator, writer->out);
    write_cell(writer, row.value, false);
    fputc('\n', writer->out);
    return true;
}

void writer_begin(const struct writer *writer)
{
    if (writer->format == FORMAT_CSV && writer->has_mark) {
        fputs(TEXT_MARK, writer->out);
    }
    if (writer->format == FORMAT_CSV && writer->has_header) {
        fprintf(writer->out, "key%cvalue\n", writer->separator);
    }
}

bool writer_add(const struct writer *writer, struct row row, struct error *error)
{
    if (writer->format == FORMAT_CSV) {
        return write_csv(writer, row, error);
    }
    fputs("{\"key\":", writer->out);
    output_json_value(writer->out, output_json_bytes(row.key));
    fputs(",\"value\":", writer->out);
    output_json_value(writer->out, output_json_bytes(row.value));
    fputs("}\n", writer->out);
    return true;
}
