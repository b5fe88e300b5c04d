#include "common/wire/pack.h"

#include "common/base/memory.h"

#include <endian.h>
#include <msgpack.h>

static int write_to_buffer(void *buffer, const char *data, size_t size)
{
    buffer_append(buffer, data, size);
    return 0;
}

#define PACKER(out) (&(msgpack_packer){.data = (out), .callback = write_to_buffer})

void pack_nil(struct buffer *out)
{
    msgpack_pack_nil(PACKER(out));
}

void pack_bool(struct buffer *out, bool value)
{
    if (value) {
        msgpack_pack_true(PACKER(out));
    } else {
        msgpack_pack_false(PACKER(out));
    }
}

void pack_unsigned(struct buffer *out, uint64_t value)
{
    msgpack_pack_uint64(PACKER(out), value);
}

void pack_signed(struct buffer *out, int64_t value)
{
    msgpack_pack_int64(PACKER(out), value);
}

void pack_text(struct buffer *out, struct bytes text)
{
    msgpack_pack_str(PACKER(out), text.size);
    buffer_append_bytes(out, text);
}

void pack_bytes(struct buffer *out, struct bytes bytes)
{
    if (bytes.data == NULL) {
        pack_nil(out);
        return;
    }
    msgpack_pack_bin(PACKER(out), bytes.size);
    buffer_append_bytes(out, bytes);
}

void pack_array(struct buffer *out, size_t count)
{
    msgpack_pack_array(PACKER(out), count);
}

void pack_map(struct buffer *out, size_t count)
{
    msgpack_pack_map(PACKER(out), count);
}

size_t pack_array_begin(struct buffer *out)
{
    size_t begin = out->size;
    /* The longest form of header, which any count fits. */
    pack_array(out, UINT32_MAX);
    return begin;
}

void pack_array_end(struct buffer *out, size_t begin, size_t count)
{
    INVARIANT(count <= UINT32_MAX);
    uint32_t big_endian = htobe32((uint32_t)count);
    memcpy(out->data + begin + 1, &big_endian, sizeof big_endian);
}
