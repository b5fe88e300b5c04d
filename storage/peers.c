#include "storage/peers.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

struct peer *peers_get(struct peers *peers, struct bytes name)
{
    struct peer *peer = NULL;
    SLIST_FOREACH (peer, peers, link) {
        if (bytes_equal(bytes_of(peer->name), name)) {
            return peer;
        }
    }
    peer = memory_zeroed(1, sizeof *peer);
    snprintf(peer->name, sizeof peer->name, "%.*s", BYTES_ARGS(name));
    SLIST_INSERT_HEAD(peers, peer, link);
    return peer;
}

void peers_free(struct peers *peers)
{
    while (!SLIST_EMPTY(peers)) {
        struct peer *peer = SLIST_FIRST(peers);
        SLIST_REMOVE_HEAD(peers, link);
        free(peer);
    }
}

struct record peer_to_record(const struct peer *peer)
{
    return (struct record){
        .type = RECORD_PEER,
        .name = bytes_of(peer->name),
        .identity = peer->identity,
        .epoch = peer->mark.epoch,
        .run = peer->mark.run,
        .position = peer->mark.position,
        .layout = peer->layout,
        .written = peer->written,
    };
}

void peers_apply(struct peers *peers, const struct record *record)
{
    struct peer *peer = peers_get(peers, record->name);
    peer->identity = record->identity;
    peer->mark = (struct mark){record->epoch, record->run, record->position};
    peer->layout = record->layout;
    peer->written = record->written;
}

void peer_encode_mark(const struct peer *peer, struct buffer *out)
{
    pack_text(out, bytes_of(peer->name));
    pack_unsigned(out, peer->mark.epoch);
    pack_unsigned(out, peer->mark.position);
}

void peers_apply_marks(struct peers *peers, struct bytes marks)
{
    size_t count = 0;
    struct bytes name;
    struct mark mark;
    unpack_array(&marks, &count);
    while (unpack_bytes(&marks, &name) && unpack_unsigned(&marks, &mark.epoch) &&
           unpack_unsigned(&marks, &mark.position)) {
        struct peer *peer = peers_get(peers, name);
        if (mark.epoch == peer->mark.epoch && mark.position > peer->mark.position) {
            peer->mark.position = mark.position;
        }
    }
}

void peer_advance(struct peer *peer, struct mark mark)
{
    if (mark.epoch > peer->mark.epoch ||
        (mark.epoch == peer->mark.epoch && mark.position > peer->mark.position)) {
        peer->unlogged |= mark.epoch != peer->mark.epoch;
        peer->moved = true;
        peer->mark = mark;
    }
}

bool peer_recognise(const struct peer *peer, const struct lineage *shown, const char *self,
                    enum reason *reason, struct error *error)
{
    if (peer->identity == 0) {
        return true;
    }
    if (shown->identity != peer->identity) {
        *reason = REASON_FOREIGN;
        return error_set(error,
                         "%s has data directory %016" PRIx64 ", but %s knows it as %016" PRIx64
                         ": one of the two is wiped or from another cluster; "
                         "start each on its own directory",
                         peer->name, shown->identity, self, peer->identity);
    }
    if (!lineage_includes(shown, peer->mark)) {
        *reason = REASON_STALE;
        return error_set(error,
                         "the data directory of %s is an older copy: %s has seen its log durable "
                         "to position %" PRIu64 " in epoch %" PRIu64
                         ", and this one never got there; start it on its newest directory",
                         peer->name, self, peer->mark.position, peer->mark.epoch);
    }
    return true;
}
