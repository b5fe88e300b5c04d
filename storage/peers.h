/* What a node remembers of the nodes that it has dealt with. See lineage.h for why. */
#ifndef VOW_STORAGE_PEERS_H
#define VOW_STORAGE_PEERS_H

#include "common/wire/reason.h"
#include "storage/lineage.h"
#include "storage/record.h"

#include <bsd/sys/queue.h>

struct peer {
    char name[LIMIT_NAME_BYTES + 1];
    uint64_t identity; /* 0 until they have met */
    struct mark mark;  /* the furthest place in its history that ours depends on */
    uint64_t layout;   /* the fingerprint of the layout that they last agreed on */
    bool written;      /* the coordinator has sent this participant a write */
    bool unlogged;     /* more than its position has changed since its last PEER record */
    bool moved;        /* its position has changed since it was last logged */
    SLIST_ENTRY(peer) link;
};

SLIST_HEAD(peers, peer);

/* Finds the peer, or adds one that has not been met. The pointer lasts until peers_free. */
struct peer *peers_get(struct peers *peers, struct bytes name);
void peers_free(struct peers *peers);

struct record peer_to_record(const struct peer *peer);
void peers_apply(struct peers *peers, const struct record *record);

/* Appends the three values of a record's `marks` for this peer; and applies a whole `marks`. */
void peer_encode_mark(const struct peer *peer, struct buffer *out);
void peers_apply_marks(struct peers *peers, struct bytes marks);

/* Moves the mark, only ever forward. */
void peer_advance(struct peer *peer, struct mark mark);

/* Whether a node that shows this lineage is the peer that we remember. `self` is for the words. */
bool peer_recognise(const struct peer *peer, const struct lineage *shown, const char *self,
                    enum reason *reason, struct error *error);

#endif
