#include "storage/lineage.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"

#include <stdlib.h>

enum {
    KEPT_RUNS = 256,
    SETTLED_RUN_US = 60000000,
};

void lineage_add(struct lineage *lineage, struct mark start)
{
    lineage->starts =
        memory_grow(lineage->starts, &lineage->capacity, lineage->count, sizeof start);
    lineage->starts[lineage->count++] = start;
}

void lineage_keep_newest(struct lineage *lineage, size_t count)
{
    if (lineage->count > count) {
        memmove(lineage->starts, lineage->starts + (lineage->count - count),
                count * sizeof *lineage->starts);
        lineage->count = count;
    }
}

/* A refused copy stops at once, so restarting it cannot wear the evidence out of its lineage. */
void lineage_trim(struct lineage *lineage, uint64_t run_us)
{
    if (run_us >= SETTLED_RUN_US) {
        lineage_keep_newest(lineage, KEPT_RUNS);
    }
}

void lineage_free(struct lineage *lineage)
{
    free(lineage->starts);
    *lineage = (struct lineage){0};
}

bool lineage_end_of(const struct lineage *lineage, uint64_t epoch, struct mark *end)
{
    if (epoch < lineage->starts[0].epoch || epoch >= lineage_newest(lineage).epoch) {
        return false;
    }
    const struct mark *start = &lineage->starts[epoch - lineage->starts[0].epoch];
    *end = (struct mark){epoch, start->run, start[1].position};
    return true;
}

bool lineage_includes(const struct lineage *lineage, struct mark mark)
{
    struct mark end;
    if (lineage_end_of(lineage, mark.epoch, &end)) {
        return end.run == mark.run && end.position >= mark.position;
    }
    /* A run that still goes on has lost nothing. */
    struct mark newest = lineage_newest(lineage);
    return mark.epoch < newest.epoch || (mark.epoch == newest.epoch && mark.run == newest.run);
}

void lineage_encode(const struct lineage *lineage, struct buffer *out)
{
    pack_array(out, 1 + 3 * lineage->count);
    pack_unsigned(out, lineage->identity);
    for (size_t i = 0; i < lineage->count; i++) {
        pack_unsigned(out, lineage->starts[i].epoch);
        pack_unsigned(out, lineage->starts[i].run);
        pack_unsigned(out, lineage->starts[i].position);
    }
}

bool lineage_decode(struct bytes encoded, struct lineage *lineage)
{
    size_t numbers = 0;
    *lineage = (struct lineage){0};
    bool valid = unpack_array(&encoded, &numbers) && numbers >= 4 && numbers % 3 == 1 &&
                 unpack_unsigned(&encoded, &lineage->identity) && lineage->identity != 0;
    while (valid && lineage->count < numbers / 3) {
        struct mark start = {0};
        valid = unpack_unsigned(&encoded, &start.epoch) && unpack_unsigned(&encoded, &start.run) &&
                unpack_unsigned(&encoded, &start.position) && start.epoch != 0 &&
                (lineage->count == 0 || start.epoch == lineage_newest(lineage).epoch + 1);
        lineage_add(lineage, start);
    }
    if (!valid) {
        lineage_free(lineage);
    }
    return valid;
}
