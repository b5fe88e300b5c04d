#include "wal/stream.h"

#include <inttypes.h>

/* The part of a range that lies in its first segment. */
struct piece {
    uint64_t number;
    uint64_t offset;
    size_t size;
};

static struct piece first_piece(const struct segment_family *family, uint64_t position, size_t size)
{
    uint64_t number = segment_holding(family, position);
    uint64_t room = segment_start(family, number + 1) - position;
    return (struct piece){
        .number = number,
        .offset = segment_offset(family, position),
        .size = size < room ? size : (size_t)room,
    };
}

static bool piece_failed(const struct segment_family *family, struct piece piece, const char *verb,
                         int code, struct error *error)
{
    const struct segment_path path = segment_path(family, piece.number, SEGMENT_LIVE);
    return error_system(error, code, "%s: byte offset %" PRIu64 ": cannot %s", path.text,
                        piece.offset, verb);
}

static bool is_at(const struct segment *segment, uint64_t number)
{
    return segment->open && segment->number == number;
}

static bool read_piece(struct stream *stream, struct piece piece, uint8_t *data,
                       struct error *error)
{
    const struct segment_family *family = stream_family_of(stream, piece.number);
    struct segment *segment = &stream->reading;
    if (!is_at(segment, piece.number)) {
        segment_close(stream_family_of(stream, segment->number), segment);
        if (!segment_open(family, piece.number, FS_READ, segment, error)) {
            return false;
        }
    }
    uint64_t rest = segment->file_bytes > piece.offset ? segment->file_bytes - piece.offset : 0;
    size_t present = rest < piece.size ? (size_t)rest : piece.size;
    memset(data + present, 0, piece.size - present);
    struct fs *fs = family->fs;
    int code = present > 0 ? fs->ops->read(fs, segment->file, piece.offset, data, present) : 0;
    return code == 0 || piece_failed(family, piece, "read", code, error);
}

bool stream_read(struct stream *stream, uint64_t position, uint8_t *data, size_t size,
                 struct error *error)
{
    for (size_t done = 0; done < size;) {
        struct piece piece = first_piece(stream->family, position + done, size - done);
        if (!read_piece(stream, piece, data + done, error)) {
            return false;
        }
        done += piece.size;
    }
    return true;
}

static bool write_piece(struct stream *stream, struct piece piece, const uint8_t *data,
                        struct error *error)
{
    const struct segment_family *family = stream->family;
    struct segment *segment = &stream->writing;
    if (!is_at(segment, piece.number)) {
        /* The kernel may forget a failed write to a file that nobody has open. */
        if (!stream_sync(stream, error)) {
            return false;
        }
        segment_close(family, segment);
        if (!segment_open(family, piece.number, FS_WRITE, segment, error)) {
            return false;
        }
    }
    stream->unsynced = true;
    int code = family->fs->ops->write(family->fs, segment->file, piece.offset, data, piece.size);
    return code == 0 || piece_failed(family, piece, "write", code, error);
}

bool stream_write(struct stream *stream, uint64_t position, struct bytes bytes, struct error *error)
{
    for (size_t done = 0; done < bytes.size;) {
        struct piece piece = first_piece(stream->family, position + done, bytes.size - done);
        if (!write_piece(stream, piece, bytes.data + done, error)) {
            return false;
        }
        done += piece.size;
    }
    return true;
}

bool stream_sync(struct stream *stream, struct error *error)
{
    const struct segment_family *family = stream->family;
    int code = stream->unsynced ? family->fs->ops->sync(family->fs, stream->writing.file) : 0;
    if (code != 0) {
        const struct segment_path path = segment_path(family, stream->writing.number, SEGMENT_LIVE);
        return error_system(error, code, "cannot sync %s", path.text);
    }
    stream->unsynced = false;
    return true;
}

void stream_close_before(struct stream *stream, uint64_t number)
{
    if (stream->reading.number < number) {
        segment_close(stream_family_of(stream, stream->reading.number), &stream->reading);
    }
    if (stream->writing.number < number) {
        segment_close(stream->family, &stream->writing);
    }
}
