#include "tests/support/history_workload.h"

#include "common/base/memory.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    MOST_OPS = 64
};

struct undo {
    struct history_workload_key *slot;
    unsigned length;
    size_t size;
};

static struct undo run_op(struct history_workload *workload, struct history_record *record)
{
    unsigned index = (unsigned)random_below(&workload->random, workload->keys);
    struct history_workload_key *slot = &workload->slots[index];
    struct undo undo = {slot, slot->length, slot->value.size};
    char key[32];
    snprintf(key, sizeof key, "t/k%u", slot->generation * workload->keys + index);
    if (random_percent(&workload->random, 50)) {
        history_record_read(record, bytes_of(key), buffer_bytes(&slot->value));
    } else {
        history_record_append(record, bytes_of(key), ++workload->last_element);
        buffer_printf(&slot->value, "%" PRId64 ",", workload->last_element);
        slot->length++;
    }
    return undo;
}

void history_workload_next(struct history_workload *workload, struct history_record *record)
{
    INVARIANT(workload->keys <= HISTORY_WORKLOAD_KEYS && workload->most_ops <= MOST_OPS);
    struct random *random = &workload->random;
    history_record_clear(record);
    workload->turn++;
    record->start = workload->turn - (int64_t)random_below(random, workload->overlap + 1);
    record->end = workload->turn + (int64_t)random_below(random, workload->overlap + 1);
    record->outcome = HISTORY_COMMITTED;
    bool is_applied = true;
    if (random_percent(random, workload->failure_percent)) {
        uint64_t failure = random_below(random, 3);
        record->outcome = failure == 0 ? HISTORY_ABORTED : HISTORY_UNKNOWN;
        is_applied = failure == 2;
    }
    struct undo undos[MOST_OPS];
    size_t count = 1 + random_below(random, workload->most_ops);
    for (size_t i = 0; i < count; i++) {
        undos[i] = run_op(workload, record);
    }
    while (count-- > 0) {
        struct history_workload_key *slot = undos[count].slot;
        if (!is_applied) {
            slot->length = undos[count].length;
            slot->value.size = undos[count].size;
        } else if (slot->length >= workload->list_length) {
            slot->generation++;
            slot->length = 0;
            slot->value.size = 0;
        }
    }
}

void history_workload_free(struct history_workload *workload)
{
    for (size_t i = 0; i < COUNT_OF(workload->slots); i++) {
        buffer_free(&workload->slots[i].value);
    }
}
