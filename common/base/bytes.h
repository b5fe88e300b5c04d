/* Byte strings: `struct bytes` borrows them, `struct buffer` owns them and grows. */
#ifndef VOW_COMMON_BASE_BYTES_H
#define VOW_COMMON_BASE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* `data` is NULL for "absent", which differs from empty. */
struct bytes {
    const uint8_t *data;
    size_t size;
};

/* All zeroes is an empty buffer. */
struct buffer {
    uint8_t *data;
    size_t size;
    size_t capacity;
};

/* The arguments for "%.*s". Only for bytes known to be plain text; see escape.h. */
#define BYTES_ARGS(bytes) (int)(bytes).size, (const char *)(bytes).data

static inline struct bytes bytes_at(const void *data, size_t size)
{
    return (struct bytes){data, size};
}

static inline struct bytes bytes_of(const char *text)
{
    return bytes_at(text, strlen(text));
}

/* Byte order; a prefix comes first. */
static inline int bytes_compare(struct bytes a, struct bytes b)
{
    size_t shared = a.size < b.size ? a.size : b.size;
    int order = shared > 0 ? memcmp(a.data, b.data, shared) : 0;
    return order != 0 ? order : (a.size > b.size) - (a.size < b.size);
}

static inline bool bytes_equal(struct bytes a, struct bytes b)
{
    return a.size == b.size && bytes_compare(a, b) == 0;
}

/* Takes the text up to the next `separator`, or all that is left. False when nothing is. */
bool bytes_split(struct bytes *rest, char separator, struct bytes *piece);

/* Reads 64-bit decimal text: an optional sign, digits, and nothing else. */
bool bytes_to_integer(struct bytes text, int64_t *number);

enum {
    INTEGER_TEXT_BYTES = 20
};

/* Writes `number` as decimal text somewhere in `space`. */
struct bytes bytes_from_integer(int64_t number, uint8_t space[INTEGER_TEXT_BYTES]);

/* Never absent. Valid until the buffer changes. */
static inline struct bytes buffer_bytes(const struct buffer *buffer)
{
    return buffer->data != NULL ? bytes_at(buffer->data, buffer->size) : bytes_of("");
}

/* Makes room for `extra` more bytes. */
void buffer_reserve(struct buffer *buffer, size_t extra);

static inline void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    if (size == 0) {
        return;
    }
    if (buffer->data == NULL || size > buffer->capacity - buffer->size) {
        buffer_reserve(buffer, size);
    }
    memcpy(buffer->data + buffer->size, data, size);
    buffer->size += size;
}

static inline void buffer_append_bytes(struct buffer *buffer, struct bytes bytes)
{
    buffer_append(buffer, bytes.data, bytes.size);
}

/* Replaces the contents. `bytes` must not point into the buffer. */
void buffer_assign(struct buffer *buffer, struct bytes bytes);

void buffer_printf(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The contents with a NUL after them, which `size` does not count. */
const char *buffer_string(struct buffer *buffer);

/* Empties the buffer for reuse. Memory is kept, unless one large use inflated it. */
void buffer_clear(struct buffer *buffer);

/* Leaves an empty buffer. */
void buffer_free(struct buffer *buffer);

#endif
