/* Finds where a log ends, and tells a torn tail from damage. It writes nothing. */
#ifndef VOW_WAL_SCAN_H
#define VOW_WAL_SCAN_H

#include "wal/chain.h"
#include "wal/stream.h"

/* Three places between records, in rising order. */
struct scan {
    uint64_t begin;  /* of the first record to replay */
    uint64_t proved; /* the records before this are known to be durable */
    uint64_t end;    /* of the unbroken run of intact records */
    bool torn;
};

/* False for damage. `scan` then describes the records before it. */
bool scan_log(const struct chain *chain, struct stream *stream, const struct wal_options *options,
              struct scan *scan, struct error *error);

#endif
