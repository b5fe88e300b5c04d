/* A log record as a line for people or as JSON.
 *
 * This reads the stored map by itself, unlike recovery: a record or a field from a later release
 * is shown under its number rather than refused or skipped. */
#ifndef VOW_CLIENT_COMMAND_OPERATOR_RECORD_VIEW_H
#define VOW_CLIENT_COMMAND_OPERATOR_RECORD_VIEW_H

#include "common/base/error.h"
#include "common/wire/txid.h"

#include <jansson.h>

struct record_view {
    uint64_t position;
    uint64_t type;
    struct txid txid; /* zeroes for none */
    struct bytes item;
    struct bytes value;
    struct bytes old_value;
    struct bytes fields; /* key, value, key, value, ... still encoded */
};

/* The view points into `body`. */
bool record_view_read(uint64_t position, struct bytes body, struct record_view *view,
                      struct error *error);

/* A record's txid lacks the name of its `coordinator`. Long values are cut short unless `full`. */
void record_view_line(const struct record_view *view, const char *coordinator, bool full,
                      struct buffer *out);
json_t *record_view_json(const struct record_view *view, const char *coordinator);

#endif
