/* A transaction's id. The coordinator stores a new epoch before each term, so an id never repeats,
 * whatever a clock says. As text it leads with cluster_issuer: "c1.3.17". */
#ifndef VOW_COMMON_WIRE_TXID_H
#define VOW_COMMON_WIRE_TXID_H

#include "common/base/bytes.h"
#include "common/base/limits.h"

struct txid {
    uint64_t epoch;
    uint64_t sequence;
};

struct txid_text {
    char text[LIMIT_NAME_BYTES + 2 * (1 + INTEGER_TEXT_BYTES) + 1];
};

static inline int txid_compare(struct txid a, struct txid b)
{
    if (a.epoch != b.epoch) {
        return a.epoch < b.epoch ? -1 : 1;
    }
    return (a.sequence > b.sequence) - (a.sequence < b.sequence);
}

/* In a list of txids, each is two numbers. */
void txid_pack(struct buffer *out, struct txid txid);
bool txid_unpack(struct bytes *in, struct txid *txid);

struct txid_text txid_show(const char *coordinator, struct txid txid);

/* Reads "c1.3.17". `coordinator` then points into the text. */
bool txid_parse(struct bytes text, struct bytes *coordinator, struct txid *txid);

#endif
