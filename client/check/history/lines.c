#include "client/check/history/lines.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    BLOCK_BYTES = 64 * KIB, /* whole units in every encoding */
};

/* Just enough of an encoding to find the ends of lines. */
struct encoding {
    const char *mark;
    size_t mark_bytes;
    size_t unit_bytes;
    size_t low_byte; /* where in its unit an ASCII character is */
};

struct lines {
    const char *origin;
    lines_visitor *visit;
    void *context;
    const struct encoding *encoding;
    /* The line so far, after a byte-order mark so that the decoder has nothing to guess. */
    struct buffer raw;
    struct buffer decoded;
    uint64_t number;
    bool after_return;
};

static const struct encoding encodings[] = {
    {"\xff\xfe\0\0", 4, 4, 0}, {"\0\0\xfe\xff", 4, 4, 3}, {"\xff\xfe", 2, 2, 0},
    {"\xfe\xff", 2, 2, 1},     {"\xef\xbb\xbf", 3, 1, 0},
};

/* The character in a unit if it fits one byte, or else 0. */
static uint8_t narrow(const struct encoding *encoding, const uint8_t *unit)
{
    for (size_t i = 0; i < encoding->unit_bytes; i++) {
        if (i != encoding->low_byte && unit[i] != 0) {
            return 0;
        }
    }
    return unit[encoding->low_byte];
}

static const struct encoding *find_encoding(struct bytes start)
{
    const struct encoding *encoding = encodings;
    for (; encoding->unit_bytes > 1; encoding++) {
        if (start.size >= encoding->unit_bytes &&
            (memcmp(start.data, encoding->mark, encoding->mark_bytes) == 0 ||
             narrow(encoding, start.data) != 0)) {
            break;
        }
    }
    return encoding;
}

static bool place_error(const struct lines *lines, size_t column, struct error *error)
{
    struct shown origin = escape_show(bytes_of(lines->origin));
    return column > 0 ? error_wrap(error, "%s:%" PRIu64 ":%zu", origin.text, lines->number, column)
                      : error_wrap(error, "%s:%" PRIu64, origin.text, lines->number);
}

/* The decoder saw one line of no file, so its message begins ":1:column: ". */
static bool place_decoding_error(const struct lines *lines, struct error *error)
{
    const struct error cause = *error;
    char *rest = NULL;
    size_t column = strtoul(cause.text + strlen(":1:"), &rest, 10);
    error_set(error, "%s", rest + strlen(": "));
    return place_error(lines, column, error);
}

static void begin_line(struct lines *lines)
{
    buffer_assign(&lines->raw, bytes_at(lines->encoding->mark, lines->encoding->mark_bytes));
    lines->decoded.size = 0;
    lines->number++;
}

static bool is_plain_ascii(struct bytes text)
{
    size_t at = 0;
    while (at < text.size && text.data[at] > 0 && text.data[at] < 0x80) {
        at++;
    }
    return at == text.size;
}

static bool end_line(struct lines *lines, struct error *error)
{
    size_t column = 0;
    size_t mark_bytes = lines->encoding->mark_bytes;
    struct bytes line = bytes_at(lines->raw.data + mark_bytes, lines->raw.size - mark_bytes);
    /* Most lines would decode to themselves, at a tenth of the cost of the whole check. */
    if (lines->encoding->unit_bytes > 1 || !is_plain_ascii(line)) {
        if (!text_decode(buffer_bytes(&lines->raw), "", &lines->decoded, error)) {
            return place_decoding_error(lines, error);
        }
        line = buffer_bytes(&lines->decoded);
    }
    if (!lines->visit(lines->context, line, lines->number, &column, error)) {
        return place_error(lines, column, error);
    }
    begin_line(lines);
    return true;
}

static bool extend_line(struct lines *lines, const uint8_t *data, size_t size, struct error *error)
{
    if (lines->raw.size - lines->encoding->mark_bytes + size > LINES_LIMIT_BYTES) {
        error_set(error, "the line is longer than the limit of %d MiB", LINES_LIMIT_BYTES / MIB);
        return place_error(lines, 0, error);
    }
    buffer_append(&lines->raw, data, size);
    return true;
}

static bool take_block(struct lines *lines, struct bytes block, struct error *error)
{
    const struct encoding *encoding = lines->encoding;
    size_t start = 0;
    for (size_t at = 0; at + encoding->unit_bytes <= block.size; at += encoding->unit_bytes) {
        uint8_t character = narrow(encoding, block.data + at);
        bool ends_pair = character == '\n' && lines->after_return;
        lines->after_return = character == '\r';
        if (character != '\n' && character != '\r') {
            continue;
        }
        if (!ends_pair && (!extend_line(lines, block.data + start, at - start, error) ||
                           !end_line(lines, error))) {
            return false;
        }
        start = at + encoding->unit_bytes;
    }
    return extend_line(lines, block.data + start, block.size - start, error);
}

static bool take_file(struct lines *lines, FILE *file, uint8_t *block, struct error *error)
{
    size_t size = BLOCK_BYTES;
    while (size == BLOCK_BYTES) {
        size = fread(block, 1, BLOCK_BYTES, file);
        if (ferror(file)) {
            return error_system(error, errno, "%s: cannot read it",
                                escape_show(bytes_of(lines->origin)).text);
        }
        if (lines->encoding == NULL) {
            lines->encoding = find_encoding(bytes_at(block, size));
            begin_line(lines);
        }
        if (!take_block(lines, bytes_at(block, size), error)) {
            return false;
        }
    }
    return end_line(lines, error);
}

const char *lines_origin(const char *path)
{
    return strcmp(path, "-") == 0 ? "<stdin>" : path;
}

bool lines_read(const char *path, lines_visitor *visit, void *context, struct error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (file == NULL) {
        return error_system(error, errno, "%s: cannot open it", escape_show(bytes_of(path)).text);
    }
    struct lines lines = {.origin = lines_origin(path), .visit = visit, .context = context};
    uint8_t *block = memory_alloc(BLOCK_BYTES);
    bool whole = take_file(&lines, file, block, error);
    free(block);
    buffer_free(&lines.raw);
    buffer_free(&lines.decoded);
    if (file != stdin) {
        fclose(file);
    }
    return whole;
}
