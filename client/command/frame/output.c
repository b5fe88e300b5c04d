#include "client/command/frame/output.h"

#include "common/base/escape.h"
#include "common/base/memory.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

enum {
    TABLE_COLUMNS_MAX = 32,
    TABLE_PADDED_WIDTH_MAX = 80, /* one long cell must not widen every row */
};

__attribute__((format(printf, 2, 0))) static void
append_sentence(struct buffer *out, const char *format, va_list arguments)
{
    char *raw = NULL;
    int size = vasprintf(&raw, format, arguments);
    INVARIANT(size >= 0);
    escape_append_sentence(out, bytes_at(raw, (size_t)size));
    free(raw);
}

void output_warning(const char *format, ...)
{
    struct buffer sentence = {0};
    va_list arguments;
    va_start(arguments, format);
    append_sentence(&sentence, format, arguments);
    va_end(arguments);
    fflush(stdout);
    fprintf(stderr, "vow: %s\n", buffer_string(&sentence));
    buffer_free(&sentence);
}

static void report_failure(const struct invocation *invocation, const char *reason,
                           const char *sentence)
{
    output_warning("%s", sentence);
    if (invocation->json) {
        output_json(json_pack("{sbssss}", "ok", false, "reason", reason, "message", sentence));
    }
}

enum exit_status output_failure(const struct invocation *invocation, enum exit_status status,
                                const char *format, ...)
{
    static const char *const reasons[] = {
        [EXIT_FAILED] = "failed",
        [EXIT_USAGE] = "invalid",
        [EXIT_UNKNOWN] = "unknown",
        [EXIT_UNREACHED] = "unreached",
    };
    INVARIANT(status != EXIT_DONE);
    struct buffer sentence = {0};
    va_list arguments;
    va_start(arguments, format);
    append_sentence(&sentence, format, arguments);
    va_end(arguments);
    report_failure(invocation, reasons[status], buffer_string(&sentence));
    buffer_free(&sentence);
    return status;
}

enum exit_status output_exit_status(vow_status status)
{
    switch (status) {
    case VOW_COMMITTED:
    case VOW_RUNNING:
    case VOW_ANSWERED:
        return EXIT_DONE;
    case VOW_ABORTED:
    case VOW_REFUSED:
        break;
    case VOW_INVALID:
        return EXIT_USAGE;
    case VOW_UNKNOWN:
        return EXIT_UNKNOWN;
    case VOW_UNREACHED:
        return EXIT_UNREACHED;
    }
    return EXIT_FAILED;
}

enum exit_status output_failed_result(const struct invocation *invocation, const vow_result *result)
{
    report_failure(invocation, vow_result_reason(result), vow_result_message(result));
    enum exit_status status = output_exit_status(vow_result_status(result));
    return status != EXIT_DONE ? status : EXIT_FAILED;
}

json_t *output_json_bytes(struct bytes bytes)
{
    static const char digits[] = "0123456789abcdef";
    if (bytes.data == NULL) {
        return json_null();
    }
    if (escape_is_utf8(bytes)) {
        return json_stringn_nocheck((const char *)bytes.data, bytes.size);
    }
    struct buffer hex = {0};
    for (size_t i = 0; i < bytes.size; i++) {
        char pair[] = {digits[bytes.data[i] >> 4], digits[bytes.data[i] & 15]};
        buffer_append(&hex, pair, sizeof pair);
    }
    json_t *object = json_pack("{ss}", "hex", buffer_string(&hex));
    buffer_free(&hex);
    return object;
}

json_t *output_json_sentence(const char *sentence)
{
    struct buffer safe = {0};
    escape_append_sentence(&safe, bytes_of(sentence));
    json_t *string = json_string(buffer_string(&safe));
    buffer_free(&safe);
    return string;
}

/* Jansson escapes only what JSON demands. The rest of what a terminal would act on, or a reader
 * would take for a line end, can only be inside a string, where an escape means the same. */
static int write_json_piece(const char *piece, size_t size, void *out)
{
    size_t written = 0;
    for (size_t at = 0; at < size;) {
        uint32_t character = 0;
        size_t length = escape_next_character(bytes_at(piece + at, size - at), &character);
        INVARIANT(length > 0);
        if (character >= 0x7f && escape_show(bytes_at(piece + at, length)).text[0] == '\\') {
            fwrite(piece + written, 1, at - written, out);
            fprintf(out, "\\u%04" PRIx32, character);
            written = at + length;
        }
        at += length;
    }
    fwrite(piece + written, 1, size - written, out);
    return 0;
}

static void write_json(FILE *out, json_t *value, size_t flags)
{
    INVARIANT(value != NULL);
    json_dump_callback(value, write_json_piece, out,
                       JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15) | flags);
    json_decref(value);
}

void output_json_value(FILE *out, json_t *value)
{
    write_json(out, value, 0);
}

void output_json_members(FILE *out, json_t *object)
{
    write_json(out, object, JSON_EMBED);
}

void output_add_sqlstate(json_t *object, const vow_result *result)
{
    if (vow_result_sqlstate(result)[0] != '\0') {
        json_object_set_new(object, "sqlstate", json_string(vow_result_sqlstate(result)));
    }
}

void output_json(json_t *value)
{
    write_json(stdout, value, 0);
    putchar('\n');
    fflush(stdout);
}

static bool is_plain(struct bytes bytes)
{
    static const char marks[] = "_-+.:/@=,";
    if (bytes.size == 0 || (bytes.size > 1 && bytes.data[0] == '-' && bytes.data[1] == '-')) {
        return false;
    }
    for (size_t i = 0; i < bytes.size; i++) {
        uint8_t byte = bytes.data[i];
        bool letter = (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
        if (!letter && !(byte >= '0' && byte <= '9') && !memchr(marks, byte, sizeof marks - 1)) {
            return false;
        }
    }
    return true;
}

void output_append_word(struct buffer *out, struct bytes bytes)
{
    if (is_plain(bytes)) {
        buffer_append_bytes(out, bytes);
        return;
    }
    buffer_append(out, "\"", 1);
    escape_append(out, bytes);
    buffer_append(out, "\"", 1);
}

void output_append_asking(struct buffer *out, struct bytes id)
{
    buffer_printf(out, "ask with: vow outcome %s", id.data[0] == '-' ? "-- " : "");
    if (is_plain(id)) {
        buffer_append_bytes(out, id);
        return;
    }
    /* In these quotes a shell expands escapes and nothing else. */
    struct buffer escaped = {0};
    escape_append(&escaped, id);
    buffer_printf(out, "$'");
    for (size_t i = 0; i < escaped.size; i++) {
        buffer_printf(out, "%s%c", escaped.data[i] == '\'' ? "\\" : "", escaped.data[i]);
    }
    buffer_printf(out, "'");
    buffer_free(&escaped);
}

void output_table_cell(struct output_table *table, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    append_sentence(&table->cells, format, arguments);
    va_end(arguments);
    buffer_append(&table->cells, "\t", 1);
}

void output_table_end_row(struct output_table *table)
{
    buffer_append(&table->cells, "\n", 1);
}

void output_table_titles(struct output_table *table, const char *const *titles, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        output_table_cell(table, "%s", titles[i]);
    }
    output_table_end_row(table);
}

static size_t width_of(struct bytes cell)
{
    size_t width = 0;
    for (size_t i = 0; i < cell.size; i++) {
        width += (cell.data[i] & 0xc0) != 0x80;
    }
    return width < TABLE_PADDED_WIDTH_MAX ? width : TABLE_PADDED_WIDTH_MAX;
}

void output_table_print(struct output_table *table, FILE *out)
{
    size_t widths[TABLE_COLUMNS_MAX] = {0};
    struct bytes row;
    struct bytes cell;
    for (struct bytes rest = buffer_bytes(&table->cells); bytes_split(&rest, '\n', &row);) {
        for (size_t column = 0; bytes_split(&row, '\t', &cell); column++) {
            INVARIANT(column < TABLE_COLUMNS_MAX);
            widths[column] = width_of(cell) > widths[column] ? width_of(cell) : widths[column];
        }
    }
    for (struct bytes rest = buffer_bytes(&table->cells); bytes_split(&rest, '\n', &row);) {
        for (size_t column = 0; bytes_split(&row, '\t', &cell); column++) {
            size_t padding = row.size > 0 ? widths[column] - width_of(cell) + 2 : 0;
            fprintf(out, "%.*s%*s", BYTES_ARGS(cell), (int)padding, "");
        }
        fputc('\n', out);
    }
    buffer_free(&table->cells);
}

struct duration_text output_duration(uint64_t duration_ms)
{
    struct duration_text shown;
    size_t size = sizeof shown.text;
    uint64_t seconds = duration_ms / 1000;
    uint64_t minutes = seconds / 60;
    uint64_t hours = minutes / 60;
    if (seconds == 0) {
        snprintf(shown.text, size, "%" PRIu64 "ms", duration_ms);
    } else if (minutes == 0) {
        snprintf(shown.text, size, "%" PRIu64 ".%" PRIu64 "s", seconds, duration_ms / 100 % 10);
    } else if (hours == 0) {
        snprintf(shown.text, size, "%" PRIu64 "m%02" PRIu64 "s", minutes, seconds % 60);
    } else if (hours < 24) {
        snprintf(shown.text, size, "%" PRIu64 "h%02" PRIu64 "m", hours, minutes % 60);
    } else {
        snprintf(shown.text, size, "%" PRIu64 "d%02" PRIu64 "h", hours / 24, hours % 24);
    }
    return shown;
}
