/* A stretch of the stream in memory, so that many records cost one read. */
#ifndef VOW_WAL_WINDOW_H
#define VOW_WAL_WINDOW_H

#include "wal/stream.h"

struct window {
    struct stream *stream;
    uint64_t limit; /* nothing is read from here on; what lies before it must not change */
    bool backward;  /* its user moves towards older records */

    uint64_t start;
    struct buffer bytes;
};

/* What these return is valid until the next call. */

/* The stream from `position` on: `size` bytes or more, which must lie before the limit. */
bool window_view(struct window *window, uint64_t position, size_t size, struct bytes *view,
                 struct error *error);

/* The record at `position`, or an empty one if no intact record is there. */
bool window_find_record(struct window *window, uint64_t position, struct bytes *record,
                        struct error *error);

/* The same where a record must be. */
bool window_record(struct window *window, uint64_t position, struct bytes *record,
                   struct error *error);

/* Forgets what was read, and frees it. The window stays usable. */
void window_drop(struct window *window);

/* Sets the error for a bad record, with its file and byte offset, and returns false. */
bool window_damage(const struct window *window, uint64_t position, const char *remark,
                   struct error *error);

#endif
