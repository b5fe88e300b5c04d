#include "client/command/data/reading/source.h"

#include "common/base/escape.h"
#include "common/base/limits.h"

#include <errno.h>

enum {
    READ_BYTES = 64 * KIB,
    START_BYTES = 8,
    CONVERTED_PER_BYTE = 16, /* no code page makes more UTF-8 of one byte */
};

bool source_place_error(const struct source *source, size_t line, struct error *error)
{
    return error_wrap(error, "%s:%zu", escape_show(bytes_of(source->origin)).text, line);
}

static bool open_converter(struct source *source, const char *code_page, struct error *error)
{
    source->converter = iconv_open("UTF-8", code_page);
    if ((intptr_t)source->converter == -1) {
        return error_set(error,
                         "this system knows no encoding \"%s\"; `iconv -l` lists those it does, "
                         "or save the file as UTF-8",
                         escape_show(bytes_of(code_page)).text);
    }
    source->code_page = code_page;
    return true;
}

bool source_open(struct source *source, FILE *file, const char *origin, const char *code_page,
                 struct error *error)
{
    *source = (struct source){.file = file, .origin = origin};
    uint8_t space[START_BYTES];
    rewind(file);
    struct bytes start = bytes_at(space, fread(space, 1, sizeof space, file));
    source_rewind(source);
    if (!text_detect(start, &source->encoding, error)) {
        return source_place_error(source, 1, error);
    }
    bool is_unicode =
        source->encoding.unit_bytes > 1 || text_without_marks(start).size < start.size;
    return is_unicode || code_page == NULL || open_converter(source, code_page, error);
}

void source_close(struct source *source)
{
    if (source->code_page != NULL) {
        iconv_close(source->converter);
    }
    buffer_free(&source->raw);
    buffer_free(&source->text);
}

void source_rewind(struct source *source)
{
    rewind(source->file);
    if (source->code_page != NULL) {
        iconv(source->converter, NULL, NULL, NULL, NULL);
    }
    source->line = 0;
    source->raw.size = 0;
    source->text.size = 0;
    source->taken = 0;
    source->is_drained = false;
    source->has_fault = false;
}

static void drop_start(struct buffer *buffer, size_t size)
{
    if (size > 0) {
        buffer->size -= size;
        memmove(buffer->data, buffer->data + size, buffer->size);
    }
}

static bool convert(struct source *source, bool is_last, struct error *error)
{
    struct buffer converted = {0};
    buffer_reserve(&converted, CONVERTED_PER_BYTE * (source->raw.size + 1));
    char *from = (char *)source->raw.data;
    char *to = (char *)converted.data;
    size_t left = source->raw.size;
    size_t room = converted.capacity;
    bool is_valid = iconv(source->converter, &from, &left, &to, &room) != (size_t)-1 ||
                    (errno == EINVAL && !is_last);
    if (is_last) {
        /* Some converters hold a letter back, in case an accent follows. */
        iconv(source->converter, NULL, NULL, &to, &room);
    }
    drop_start(&source->raw, source->raw.size - left);
    struct bytes text = bytes_at(converted.data, converted.capacity - room);
    bool is_text = text_decode_part(TEXT_UTF8, &text, true, &source->text, error);
    buffer_free(&converted);
    return is_text &&
           (is_valid ||
            error_set(error, "byte 0x%02x is not %s; name another --encoding", source->raw.data[0],
                      escape_show(bytes_of(source->code_page)).text));
}

static bool decode(struct source *source, bool is_last, struct error *error)
{
    struct bytes rest = buffer_bytes(&source->raw);
    if (text_decode_part(source->encoding, &rest, is_last, &source->text, error)) {
        drop_start(&source->raw, source->raw.size - rest.size);
        return true;
    }
    if (source->encoding.unit_bytes == 1 && rest.data[0] != '\0') {
        error_set(error, "%s, or name its encoding, as in --encoding windows-1252", error->text);
    }
    return false;
}

/* A fault waits until the lines before it have been taken, and so has the right line number. */
static void read_more(struct source *source)
{
    drop_start(&source->text, source->taken);
    source->taken = 0;
    buffer_reserve(&source->raw, READ_BYTES);
    source->raw.size += fread(source->raw.data + source->raw.size, 1, READ_BYTES, source->file);
    bool is_last = feof(source->file);
    if (ferror(source->file)) {
        source->has_fault = !error_system(&source->fault, errno, "cannot read it");
    } else if (source->code_page != NULL) {
        source->has_fault = !convert(source, is_last, &source->fault);
    } else {
        source->has_fault = !decode(source, is_last, &source->fault);
    }
    source->is_drained = is_last || source->has_fault;
}

static struct bytes untaken(const struct source *source)
{
    return bytes_at(buffer_bytes(&source->text).data + source->taken,
                    source->text.size - source->taken);
}

/* Moves `size` to the first line's end and returns true, or else as far as is known. */
static bool find_line_end(const struct source *source, size_t *size)
{
    struct bytes rest = untaken(source);
    size_t at = *size;
    while (at < rest.size && rest.data[at] != '\n' && rest.data[at] != '\r') {
        at++;
    }
    *size = at;
    bool lf_may_follow = at + 1 == rest.size && rest.data[at] == '\r' && !source->is_drained;
    if (at == rest.size || lf_may_follow) {
        return false;
    }
    *size += rest.data[at] == '\r' && at + 1 < rest.size && rest.data[at + 1] == '\n' ? 2 : 1;
    return true;
}

bool source_next(struct source *source, struct bytes *line, struct error *error)
{
    size_t size = 0;
    while (!find_line_end(source, &size) && size <= LIMIT_IMPORT_ROW_BYTES) {
        if (source->has_fault) {
            *error = source->fault;
            return source_place_error(source, source->line + 1, error);
        }
        if (source->is_drained) {
            break;
        }
        read_more(source);
    }
    if (size > LIMIT_IMPORT_ROW_BYTES) {
        error_set(error, "this line is longer than the limit of %d MiB; put one row on each line",
                  LIMIT_IMPORT_ROW_BYTES / MIB);
        return source_place_error(source, source->line + 1, error);
    }
    *line = bytes_at(untaken(source).data, size);
    source->taken += size;
    source->line += size > 0;
    return true;
}

static bool is_blank(uint8_t byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

struct bytes source_trim(struct bytes line)
{
    line = text_without_marks(line);
    while (line.size > 0 && is_blank(line.data[0])) {
        line = bytes_at(line.data + 1, line.size - 1);
    }
    while (line.size > 0 && is_blank(line.data[line.size - 1])) {
        line.size--;
    }
    return line;
}
