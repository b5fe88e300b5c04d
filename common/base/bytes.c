#include "common/base/bytes.h"

#include "common/base/limits.h"
#include "common/base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    BUFFER_FIRST_BYTES = 120,
    BUFFER_KEPT_BYTES = MIB,
};

bool bytes_split(struct bytes *rest, char separator, struct bytes *piece)
{
    if (rest->size == 0) {
        return false;
    }
    const uint8_t *found = memchr(rest->data, separator, rest->size);
    size_t size = found != NULL ? (size_t)(found - rest->data) : rest->size;
    size_t taken = found != NULL ? size + 1 : size;
    *piece = bytes_at(rest->data, size);
    *rest = bytes_at(rest->data + taken, rest->size - taken);
    return true;
}

bool bytes_to_integer(struct bytes text, int64_t *number)
{
    bool negative = text.size > 0 && text.data[0] == '-';
    size_t at = negative || (text.size > 0 && text.data[0] == '+') ? 1 : 0;
    if (at == text.size) {
        return false;
    }
    int64_t value = 0;
    for (; at < text.size; at++) {
        int digit = text.data[at] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, negative ? -digit : digit, &value)) {
            return false;
        }
    }
    *number = value;
    return true;
}

struct bytes bytes_from_integer(int64_t number, uint8_t space[INTEGER_TEXT_BYTES])
{
    uint64_t rest = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
    size_t at = INTEGER_TEXT_BYTES;
    do {
        space[--at] = (uint8_t)('0' + rest % 10);
        rest /= 10;
    } while (rest > 0);
    if (number < 0) {
        space[--at] = '-';
    }
    return bytes_at(space + at, INTEGER_TEXT_BYTES - at);
}

void buffer_reserve(struct buffer *buffer, size_t extra)
{
    if (buffer->data != NULL && extra <= buffer->capacity - buffer->size) {
        return;
    }
    INVARIANT(extra < SIZE_MAX / 2 - buffer->size);
    size_t needed = buffer->size + extra;
    size_t doubled = buffer->capacity > 0 ? 2 * buffer->capacity : BUFFER_FIRST_BYTES;
    buffer->capacity = needed > doubled ? needed : doubled;
    buffer->data = memory_resize(buffer->data, buffer->capacity, 1);
}

void buffer_assign(struct buffer *buffer, struct bytes bytes)
{
    buffer->size = 0;
    buffer_append_bytes(buffer, bytes);
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    INVARIANT(size >= 0);

    buffer_reserve(buffer, (size_t)size + 1);
    va_start(arguments, format);
    vsnprintf((char *)buffer->data + buffer->size, (size_t)size + 1, format, arguments);
    va_end(arguments);
    buffer->size += (size_t)size;
}

const char *buffer_string(struct buffer *buffer)
{
    buffer_reserve(buffer, 1);
    buffer->data[buffer->size] = '\0';
    return (const char *)buffer->data;
}

void buffer_clear(struct buffer *buffer)
{
    if (buffer->capacity > BUFFER_KEPT_BYTES) {
        buffer_free(buffer);
    }
    buffer->size = 0;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
