#include "tests/sim/world/tap.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "tests/sim/world/sim.h"
#include "wal/wal.h"

#include <inttypes.h>

uint64_t __real_wal_append(struct wal *wal, struct bytes body);
bool __real_wal_force(struct wal *wal, struct error *error);
bool __real_wal_start(struct wal *wal, struct error *error);

static struct node *followed;

void tap_follow(struct node *node)
{
    followed = node;
}

struct node *tap_followed(void)
{
    return followed;
}

void tap_forget(struct tap *tap)
{
    buffer_free(&tap->unsure);
    tap->durable = 0;
}

void tap_see_start(struct tap *tap, const struct record *start)
{
    tap->epoch = start->epoch;
    tap->run = start->run;
}

struct record tap_take_record(const struct node *writer, struct bytes *records)
{
    struct record record;
    struct error error;
    if (!record_decode(records, &record, &error)) {
        sim_violation(writer->sim, "%s logs a bad record: %s", writer->label, error.text);
    }
    return record;
}

/* The log is durable up to its end. Whatever was appended beyond that is lost. */
static void settle(struct node *node, const struct wal *wal)
{
    struct bytes unsure = buffer_bytes(&node->tap.unsure);
    for (uint64_t end = 0; unpack_unsigned(&unsure, &end) && end <= wal_end(wal);) {
        struct record record = tap_take_record(node, &unsure);
        ledger_durable(node, &record);
    }
    buffer_clear(&node->tap.unsure);
    node->tap.durable = wal_end(wal);
}

static void keep_count(struct node *node, const struct record *record, uint64_t bytes)
{
    struct tap *tap = &node->tap;
    uint64_t type = record->type;
    if (type == RECORD_START) {
        tap_see_start(tap, record);
    }
    if (type == RECORD_START || type == RECORD_STOP || type == RECORD_PEER) {
        tap->own_bytes += bytes;
    } else if (type == (node->coordinator ? RECORD_COMMIT : RECORD_UPDATE)) {
        tap->own_bytes = 0;
    }
}

uint64_t __wrap_wal_append(struct wal *wal, struct bytes body)
{
    struct node *node = followed;
    uint64_t position = __real_wal_append(wal, body);
    if (!node_is_dying(node)) {
        pack_unsigned(&node->tap.unsure, wal_end(wal));
        buffer_append_bytes(&node->tap.unsure, body);
        story_absorb(node->sim, body);
        struct record record = tap_take_record(node, &body);
        keep_count(node, &record, wal_end(wal) - position);
        story_record(node, &record);
        paths_see_record(node, &record);
        ledger_logged(node, &record);
    }
    return position;
}

bool __wrap_wal_force(struct wal *wal, struct error *error)
{
    struct node *node = followed;
    bool forced = __real_wal_force(wal, error);
    if (forced && !node_is_dying(node)) {
        node->tap.forces++;
        STORY(node->sim, "%s forces", node->label);
        settle(node, wal);
    }
    return forced;
}

bool __wrap_wal_start(struct wal *wal, struct error *error)
{
    struct node *node = followed;
    bool started = __real_wal_start(wal, error);
    if (started && !node_is_dying(node)) {
        if (wal_end(wal) < node->tap.durable) {
            sim_violation(node->sim,
                          "%s had forced its log to %" PRIu64 ", and it ends at %" PRIu64,
                          node->label, node->tap.durable, wal_end(wal));
        }
        settle(node, wal);
    }
    return started;
}
