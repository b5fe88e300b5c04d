/* The segments as one run of bytes. However many there are, at most two are open. */
#ifndef VOW_WAL_STREAM_H
#define VOW_WAL_STREAM_H

#include "common/base/bytes.h"
#include "wal/segment.h"

struct stream {
    const struct segment_family *family;
    struct segment reading;
    struct segment writing;
    bool unsynced; /* only `writing` ever is */

    /* For reading only: the segments before `archived_before` are in `archive`. */
    const struct segment_family *archive;
    uint64_t archived_before;
};

static inline const struct segment_family *stream_family_of(const struct stream *stream,
                                                            uint64_t number)
{
    return number < stream->archived_before ? stream->archive : stream->family;
}

/* What a file lacks of its full size reads as zeroes. */
bool stream_read(struct stream *stream, uint64_t position, uint8_t *data, size_t size,
                 struct error *error);

bool stream_write(struct stream *stream, uint64_t position, struct bytes bytes,
                  struct error *error);

/* Makes every write so far durable. */
bool stream_sync(struct stream *stream, struct error *error);

/* Closes the segments before `number`, without a sync. The stream stays usable. */
void stream_close_before(struct stream *stream, uint64_t number);

static inline void stream_close(struct stream *stream)
{
    stream_close_before(stream, UINT64_MAX);
}

#endif
