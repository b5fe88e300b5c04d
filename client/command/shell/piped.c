#include "client/command/shell/piped.h"

#include "common/base/limits.h"
#include "common/base/text.h"

#include <errno.h>
#include <unistd.h>

enum {
    READ_BYTES = 64 * KIB
};

static bool read_more(struct piped *piped, struct error *error)
{
    struct buffer *text = &piped->text;
    if (piped->taken > 0) {
        text->size -= piped->taken;
        memmove(text->data, text->data + piped->taken, text->size);
        piped->taken = 0;
    }
    if (text->size > LIMIT_STATEMENT_TEXT_BYTES) {
        return error_set(error, "<stdin>:%zu: the text passes the limit of %d MiB", piped->line + 1,
                         LIMIT_STATEMENT_TEXT_BYTES / MIB);
    }
    buffer_reserve(text, READ_BYTES);
    ssize_t size = TEMP_FAILURE_RETRY(read(piped->fd, text->data + text->size, READ_BYTES));
    if (size < 0) {
        return error_system(error, errno, "cannot read the input");
    }
    text->size += (size_t)size;
    piped->is_over = size == 0;
    return true;
}

static bool ends_line(uint8_t byte)
{
    return byte == '\n' || byte == '\r';
}

static bool starts_wide(struct bytes text)
{
    return text.size >= 2 && (text.data[0] >= 0xfe || text.data[0] == 0 || text.data[1] == 0);
}

static bool learn_encoding(struct piped *piped, struct error *error)
{
    piped->knows_encoding = true;
    struct buffer *text = &piped->text;
    while (!piped->is_over && (text->size == 0 || (text->size == 1 && !ends_line(text->data[0])) ||
                               starts_wide(buffer_bytes(text)))) {
        if (!read_more(piped, error)) {
            return false;
        }
    }
    if (!starts_wide(buffer_bytes(text))) {
        return true;
    }
    struct buffer decoded = {0};
    bool good = text_decode(buffer_bytes(text), "<stdin>", &decoded, error);
    buffer_free(text);
    *text = decoded;
    return good;
}

static struct bytes untaken(struct piped *piped)
{
    struct bytes text = buffer_bytes(&piped->text);
    if (piped->after_return && piped->taken < text.size) {
        piped->after_return = false;
        piped->taken += text.data[piped->taken] == '\n';
    }
    return bytes_at(text.data + piped->taken, text.size - piped->taken);
}

bool piped_next(struct piped *piped, struct bytes *line, struct error *error)
{
    if (!piped->knows_encoding && !learn_encoding(piped, error)) {
        return false;
    }
    for (size_t size = 0;;) {
        struct bytes rest = untaken(piped);
        while (size < rest.size && !ends_line(rest.data[size])) {
            size++;
        }
        bool is_whole = size < rest.size;
        if (is_whole || piped->is_over) {
            *line = bytes_at(rest.size > 0 ? rest.data : NULL, size);
            piped->after_return = is_whole && rest.data[size] == '\r';
            piped->taken += size + is_whole;
            piped->line++;
            return true;
        }
        if (!read_more(piped, error)) {
            return false;
        }
    }
}

void piped_free(struct piped *piped)
{
    buffer_free(&piped->text);
}
