/* The records of both kinds of log. A checkpoint's state is a list of records too, so recovery
 * reads one language. docs/formats.md describes them. */
#ifndef VOW_STORAGE_RECORD_H
#define VOW_STORAGE_RECORD_H

#include "common/wire/schema.h"
#include "common/wire/txid.h"

enum {
    /* Of the records and of the store. It is in every START and CHECKPOINT. */
    STORAGE_FORMAT_VERSION = 1,

    /* More than any record takes in the log beyond its byte strings, header included. */
    RECORD_FIXED_BYTES = 128,
    RECORD_PEER_BYTES = RECORD_FIXED_BYTES + LIMIT_NAME_BYTES,
};

/* Beside each type are the fields that it uses. The numbers are on disk. */
enum record_type {
    /* Any node. */
    RECORD_START = 1,      /* version, name, epoch, run, position (its own) */
    RECORD_STOP = 2,       /* shows that all before it was durable */
    RECORD_PEER = 3,       /* name, identity, epoch, run, position, layout, written */
    RECORD_CHECKPOINT = 4, /* leads a checkpoint: version, identity, position, keep_from, time_ms */

    /* Both kinds: txid, commit_ts. The coordinator's is the decision: also participants, id. */
    RECORD_COMMIT = 8,

    /* The coordinator. */
    RECORD_END = 9, /* txid */

    /* A participant. An absent value is an absent key. */
    RECORD_UPDATE = 16,       /* txid, item, old_value, value */
    RECORD_COMPENSATION = 17, /* txid, item, value: undoes the newest UPDATE left */
    RECORD_PREPARE = 18,      /* txid, priority, participants, locks, time_ms */
    RECORD_ABORT = 19,        /* txid: its undo is complete */
    RECORD_HEURISTIC = 20,    /* txid, outcome, participants, conflict */
    RECORD_FORGET = 21,       /* txid, outcome (the true one, if known): ends a HEURISTIC */
    RECORD_DEFERRED = 22,     /* txid, item, value: a write that takes effect at the COMMIT */
    RECORD_POSTGRES = 23,     /* name: the identity of the database that it stands for */

    /* A participant's checkpoint only. */
    RECORD_ACTIVE = 24,    /* txid: its earlier records are still needed */
    RECORD_UNSETTLED = 25, /* txid: committed, and another participant may not know */
    RECORD_CLOCK = 26,     /* commit_ts: the highest so far */
};

struct record {
    uint64_t type;
    struct txid txid;
    uint64_t commit_ts;
    struct bytes item; /* "table/key" */
    struct bytes value;
    struct bytes old_value;
    uint64_t priority;
    struct bytes participants; /* names, with spaces between */
    struct bytes locks;        /* an encoded array: name, mode, name, mode, ... */
    struct bytes id;
    uint64_t time_ms; /* in PREPARE, the calendar's; in CHECKPOINT, the node's running time */
    uint64_t outcome;
    bool conflict;

    /* On any record: how far the logs of peers had got, where it relies on that. An encoded array
     * of name, epoch, position, name, ... */
    struct bytes marks;

    uint64_t version;
    struct bytes name;
    uint64_t identity;
    uint64_t epoch;
    uint64_t run;
    uint64_t position;
    uint64_t keep_from;
    uint64_t layout;
    bool written;
};

void record_encode(const struct record *record, struct buffer *out);

/* Takes one record off `in`. Refuses a newer format, and a type that this release does not know:
 * unlike a message, a record can never be skipped. */
bool record_decode(struct bytes *in, struct record *record, struct error *error);

/* NULL for an unknown type. */
const char *record_type_name(uint64_t type);

#endif
