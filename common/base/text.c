#include "common/base/text.h"

#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum {
    BYTE_ORDER_MARK = 0xfeff,
    CHARACTER_BYTES_MAX = 4,
    READ_BYTES = 64 * KIB,
    SUGGEST_WORD_BYTES = 96,
    SUGGEST_STEM_BYTES = 3,
};

static uint32_t unit_at(struct bytes raw, struct text_encoding encoding, size_t index)
{
    const uint8_t *unit = raw.data + index * encoding.unit_bytes;
    uint32_t value = 0;
    for (size_t i = 0; i < encoding.unit_bytes; i++) {
        value = value << 8 | unit[encoding.big_endian ? i : encoding.unit_bytes - 1 - i];
    }
    return value;
}

static bool is_latin(uint32_t character)
{
    return character > 0 && character <= 0xff;
}

/* Two characters are asked for, so that one stray NUL does not turn UTF-8 into Chinese. */
static bool starts_as(struct bytes raw, struct text_encoding encoding)
{
    size_t units = raw.size / encoding.unit_bytes;
    if (units == 0) {
        return false;
    }
    uint32_t first = unit_at(raw, encoding, 0);
    if (first == BYTE_ORDER_MARK) {
        return true;
    }
    return is_latin(first) &&
           (units > 1 ? is_latin(unit_at(raw, encoding, 1)) : raw.size == encoding.unit_bytes);
}

static bool refuse_other_kinds(struct bytes raw, struct error *error)
{
    static const char *const kinds[][2] = {
        {"PK\3\4", "a workbook or a zip archive, not text; save it as UTF-8 CSV or text"},
        {"\xd0\xcf\x11\xe0", "an Office document, not text; save it as UTF-8 CSV or text"},
        {"{\\rtf", "rich text; save it as plain text"},
        {"\x1f\x8b", "compressed with gzip; unpack it first"},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct bytes start = bytes_of(kinds[i][0]);
        if (raw.size >= start.size && bytes_equal(bytes_at(raw.data, start.size), start)) {
            return error_set(error, "this file is %s", kinds[i][1]);
        }
    }
    return true;
}

bool text_detect(struct bytes start, struct text_encoding *encoding, struct error *error)
{
    /* UTF-32 goes first: its little-endian mark begins with that of UTF-16. */
    static const struct text_encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < COUNT_OF(wide); i++) {
        if (starts_as(start, wide[i])) {
            *encoding = wide[i];
            return true;
        }
    }
    *encoding = TEXT_UTF8;
    return refuse_other_kinds(start, error);
}

/* The length of the valid character that starts `raw`, or 0. */
static size_t next_character(struct bytes raw, struct text_encoding encoding, uint32_t *character)
{
    if (encoding.unit_bytes == 1) {
        return escape_next_character(raw, character);
    }
    if (raw.size < encoding.unit_bytes) {
        return 0;
    }
    uint32_t first = unit_at(raw, encoding, 0);
    if (encoding.unit_bytes == 2 && raw.size >= 4 && first >> 10 == 0xd800 >> 10) {
        uint32_t second = unit_at(raw, encoding, 1);
        *character = 0x10000 + ((first & 0x3ff) << 10 | (second & 0x3ff));
        return second >> 10 == 0xdc00 >> 10 ? 4 : 0;
    }
    *character = first;
    return first > 0x10ffff || (first >= 0xd800 && first <= 0xdfff) ? 0 : encoding.unit_bytes;
}

static void append_utf8(struct buffer *out, uint32_t character)
{
    static const uint8_t leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    size_t size = character < 0x80 ? 1 : character < 0x800 ? 2 : character < 0x10000 ? 3 : 4;
    uint8_t encoded[4];
    for (size_t i = size - 1; i > 0; i--) {
        encoded[i] = (uint8_t)(0x80 | (character & 0x3f));
        character >>= 6;
    }
    encoded[0] = (uint8_t)(leads[size] | character);
    buffer_append(out, encoded, size);
}

static bool refuse_encoding(struct text_encoding encoding, uint8_t byte, struct error *error)
{
    if (encoding.unit_bytes == 1) {
        return error_set(error, "byte 0x%02x is not UTF-8; save the file as UTF-8", byte);
    }
    return error_set(error, "this UTF-%zu text is damaged or cut short; save the file as UTF-8",
                     8 * encoding.unit_bytes);
}

static size_t ascii_size(struct bytes raw)
{
    size_t size = 0;
    while (size < raw.size && raw.data[size] > 0 && raw.data[size] < 0x80) {
        size++;
    }
    return size;
}

bool text_decode_part(struct text_encoding encoding, struct bytes *raw, bool is_last,
                      struct buffer *out, struct error *error)
{
    while (raw->size > 0) {
        size_t size = encoding.unit_bytes == 1 ? ascii_size(*raw) : 0;
        buffer_append(out, raw->data, size);
        if (size == 0) {
            uint32_t character = 0;
            size = next_character(*raw, encoding, &character);
            if (size == 0) {
                bool may_be_cut = !is_last && raw->size < CHARACTER_BYTES_MAX;
                return may_be_cut || refuse_encoding(encoding, raw->data[0], error);
            }
            if (character == 0) {
                return error_set(error,
                                 "a NUL byte is not text; save the file as plain UTF-8 text");
            }
            append_utf8(out, character);
        }
        *raw = bytes_at(raw->data + size, raw->size - size);
    }
    return true;
}

struct bytes text_without_marks(struct bytes text)
{
    const size_t size = strlen(TEXT_MARK);
    while (text.size >= size && memcmp(text.data, TEXT_MARK, size) == 0) {
        text = bytes_at(text.data + size, text.size - size);
    }
    return text;
}

/* Drops the mark, and makes every line end "\n". The text only shrinks, so it is done in place. */
static void tidy(struct buffer *out, size_t start)
{
    const struct bytes text =
        text_without_marks(bytes_at(buffer_bytes(out).data + start, out->size - start));
    out->size = start;
    uint8_t previous = 0;
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = text.data[i];
        if (byte != '\n' || previous != '\r') {
            out->data[out->size++] = byte == '\r' ? '\n' : byte;
        }
        previous = byte;
    }
}

bool text_decode(struct bytes raw, const char *origin, struct buffer *out, struct error *error)
{
    const size_t start = out->size;
    struct text_encoding encoding;
    bool whole =
        text_detect(raw, &encoding, error) && text_decode_part(encoding, &raw, true, out, error);
    tidy(out, start);
    if (whole) {
        return true;
    }
    struct bytes decoded = bytes_at(buffer_bytes(out).data + start, out->size - start);
    out->size = start;
    return text_place_error(decoded, decoded.size, origin, error);
}

static bool read_to_end(int file, size_t limit_bytes, struct buffer *raw, struct error *error)
{
    while (raw->size <= limit_bytes) {
        buffer_reserve(raw, READ_BYTES);
        ssize_t size = read(file, raw->data + raw->size, READ_BYTES);
        if (size == 0) {
            return true;
        }
        if (size > 0) {
            raw->size += (size_t)size;
        } else if (errno != EINTR) {
            return error_system(error, errno, "cannot read it");
        }
    }
    return error_set(error, "it is longer than the limit of %zu bytes", limit_bytes);
}

static bool read_path(const char *path, size_t limit_bytes, struct buffer *raw, struct error *error)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return error_system(error, errno, "cannot open it");
    }
    bool whole = read_to_end(file, limit_bytes, raw, error);
    close(file);
    return whole;
}

bool text_read_file(const char *path, size_t limit_bytes, struct buffer *out, struct error *error)
{
    bool is_input = strcmp(path, "-") == 0;
    const char *origin = is_input ? "<stdin>" : path;
    struct buffer raw = {0};
    bool whole = is_input ? read_to_end(STDIN_FILENO, limit_bytes, &raw, error)
                          : read_path(path, limit_bytes, &raw, error);
    bool decoded = whole ? text_decode(buffer_bytes(&raw), origin, out, error)
                         : error_wrap(error, "%s", escape_show(bytes_of(origin)).text);
    buffer_free(&raw);
    return decoded;
}

size_t text_line_at(struct bytes text, size_t offset)
{
    size_t line = 1;
    for (size_t i = 0; i < offset; i++) {
        line += text.data[i] == '\n';
    }
    return line;
}

bool text_place_error(struct bytes text, size_t offset, const char *origin, struct error *error)
{
    size_t column = 1;
    for (size_t i = offset; i > 0 && text.data[i - 1] != '\n'; i--) {
        column += (text.data[i - 1] & 0xc0) != 0x80;
    }
    return error_wrap(error, "%s:%zu:%zu", escape_show(bytes_of(origin)).text,
                      text_line_at(text, offset), column);
}

static bool same_letter(uint8_t a, uint8_t b)
{
    int lower = a | 0x20;
    return a == b || (lower >= 'a' && lower <= 'z' && lower == (b | 0x20));
}

static size_t shared_start(struct bytes a, struct bytes b)
{
    size_t size = 0;
    while (size < a.size && size < b.size && same_letter(a.data[size], b.data[size])) {
        size++;
    }
    return size;
}

bool text_same_word(struct bytes word, const char *other)
{
    return word.size == strlen(other) && shared_start(word, bytes_of(other)) == word.size;
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* How many letters must be added, dropped, changed or swapped with a neighbour to make `a` into
 * `b`. Row i holds the distances from the first i letters of `a`; only the last three are kept. */
static size_t edit_distance(struct bytes a, struct bytes b)
{
    size_t rows[3][SUGGEST_WORD_BYTES + 1] = {{0}};
    for (size_t j = 0; j <= b.size; j++) {
        rows[0][j] = j;
    }
    for (size_t i = 1; i <= a.size; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i - 1) % 3];
        row[0] = i;
        for (size_t j = 1; j <= b.size; j++) {
            size_t changed = above[j - 1] + !same_letter(a.data[i - 1], b.data[j - 1]);
            row[j] = smaller(changed, smaller(above[j], row[j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(a.data[i - 1], b.data[j - 2]) &&
                same_letter(a.data[i - 2], b.data[j - 1])) {
                row[j] = smaller(row[j], rows[(i - 2) % 3][j - 2] + 1);
            }
        }
    }
    return rows[a.size % 3][b.size];
}

/* A slip gets about one letter in three wrong, or stops early, or runs on. */
static bool is_slip(struct bytes word, struct bytes candidate, size_t distance)
{
    size_t shorter = smaller(word.size, candidate.size);
    return distance <= (shorter + 1) / 3 ||
           (shorter >= SUGGEST_STEM_BYTES && shared_start(word, candidate) == shorter);
}

const char *text_suggest(struct bytes word, const char *const *candidates, size_t count)
{
    const char *best = NULL;
    size_t best_distance = SIZE_MAX;
    for (size_t i = 0; i < count && word.size <= SUGGEST_WORD_BYTES; i++) {
        struct bytes candidate = bytes_of(candidates[i]);
        if (candidate.size > SUGGEST_WORD_BYTES) {
            continue;
        }
        size_t distance = edit_distance(word, candidate);
        if (distance < best_distance && is_slip(word, candidate, distance)) {
            best = candidates[i];
            best_distance = distance;
        }
    }
    return best;
}
