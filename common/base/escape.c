#include "common/base/escape.h"

#include <stdio.h>

enum {
    PIECE_BYTES = 8
};

size_t escape_next_character(struct bytes text, uint32_t *character)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text.size == 0) {
        return 0;
    }
    uint8_t lead = text.data[0];
    if (lead < 0x80) {
        *character = lead;
        return 1;
    }
    size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead > 0xf4 || size > text.size) {
        return 0;
    }
    uint32_t value = lead & (0xffU >> (size + 1));
    for (size_t i = 1; i < size; i++) {
        if ((text.data[i] & 0xc0) != 0x80) {
            return 0;
        }
        value = value << 6 | (text.data[i] & 0x3fU);
    }
    if (value < least[size] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff)) {
        return 0;
    }
    *character = value;
    return size;
}

static struct bytes after(struct bytes text, size_t size)
{
    return bytes_at(text.data + size, text.size - size);
}

bool escape_is_utf8(struct bytes text)
{
    while (text.size > 0) {
        uint32_t character = 0;
        size_t size = escape_next_character(text, &character);
        if (size == 0) {
            return false;
        }
        text = after(text, size);
    }
    return true;
}

/* Not a control, a line separator, a byte-order mark, or a mark that reorders the text. */
static bool is_printable(uint32_t character)
{
    return character >= 0x20 && !(character >= 0x7f && character <= 0x9f) && character != 0x061c &&
           character != 0x200e && character != 0x200f &&
           !(character >= 0x2028 && character <= 0x202e) &&
           !(character >= 0x2066 && character <= 0x2069) && character != 0xfeff;
}

/* Takes one character or one stray byte off `text` and writes how it is shown. */
static void take_piece(struct bytes *text, bool escape_quotes, char piece[PIECE_BYTES])
{
    static const char special[] = "\n\r\t\\\"";
    static const char letters[] = "nrt\\\"";
    const char *found = memchr(special, text->data[0], escape_quotes ? 5 : 3);
    uint32_t character = 0;
    size_t size = escape_next_character(*text, &character);
    if (found != NULL) {
        snprintf(piece, PIECE_BYTES, "\\%c", letters[found - special]);
    } else if (size == 0 || !is_printable(character)) {
        snprintf(piece, PIECE_BYTES, "\\x%02x", text->data[0]);
        size = 1;
    } else {
        memcpy(piece, text->data, size);
        piece[size] = '\0';
    }
    *text = after(*text, size);
}

static void append_pieces(struct buffer *out, struct bytes bytes, bool escape_quotes)
{
    while (bytes.size > 0) {
        char piece[PIECE_BYTES];
        take_piece(&bytes, escape_quotes, piece);
        buffer_append_bytes(out, bytes_of(piece));
    }
}

void escape_append(struct buffer *out, struct bytes bytes)
{
    append_pieces(out, bytes, true);
}

void escape_append_sentence(struct buffer *out, struct bytes sentence)
{
    append_pieces(out, sentence, false);
}

struct shown escape_show(struct bytes bytes)
{
    struct shown shown = {{0}};
    size_t used = 0;
    while (bytes.size > 0 && used + PIECE_BYTES + sizeof "..." < sizeof shown.text) {
        take_piece(&bytes, true, shown.text + used);
        used += strlen(shown.text + used);
    }
    if (bytes.size > 0) {
        memcpy(shown.text + used, "...", sizeof "...");
    }
    return shown;
}
