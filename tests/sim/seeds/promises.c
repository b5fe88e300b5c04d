#include "tests/sim/seeds/promises.h"

#include "common/base/memory.h"

#include <inttypes.h>

static void require(const struct promises *promises, bool holds, struct item item,
                    const char *fault)
{
    if (!holds) {
        sim_violation(promises->readings->sim, "T%" PRIu64 " reads %s, and %s",
                      promises->attempt->tag, item_show(item).text, fault);
    }
}

static bool list_has(struct bytes list, int64_t element)
{
    uint8_t space[INTEGER_TEXT_BYTES];
    struct bytes digits = bytes_from_integer(element, space);
    for (size_t at = 0; at < list.size;) {
        const uint8_t *comma = memchr(list.data + at, ',', list.size - at);
        size_t end = comma != NULL ? (size_t)(comma - list.data) : list.size;
        if (bytes_equal(bytes_at(list.data + at, end - at), digits)) {
            return true;
        }
        at = end + 1;
    }
    return false;
}

static size_t list_length(struct bytes list)
{
    size_t length = 0;
    for (size_t i = 0; i < list.size; i++) {
        length += list.data[i] == ',';
    }
    return length;
}

static void note_sighting(struct promises *promises, struct item item, uint64_t tag, bool seen)
{
    if (promises->sightings == NULL) {
        promises->sightings = memory_zeroed(promises->readings->last_tag + 1, 1);
    }
    int8_t sighting = seen ? 1 : -1;
    require(promises, promises->sightings[tag] != -sighting, item, "sees half of a transaction");
    promises->sightings[tag] = sighting;
}

void promises_judge_list(struct promises *promises, struct item item, struct bytes list)
{
    const struct changes *appends = &promises->readings->changes[item.table][item.key];
    const struct attempt *own = promises->attempt;
    size_t found = 0;
    for (size_t i = 0; i < appends->count; i++) {
        const struct attempt *other = appends->all[i].attempt;
        bool seen = other->start < readings_moment(own) &&
                    list_has(list, workload_element(other->tag, appends->all[i].move));
        require(promises, seen || other->end > own->start, item, "misses an acknowledged commit");
        if (own->plan.snapshot) {
            note_sighting(promises, item, other->tag, seen);
        }
        found += seen;
    }
    require(promises, found == list_length(list), item,
            "finds an element that is aborted, rolled back, repeated or from the future");
}

void promises_judge_repeat(struct promises *promises, struct item item, struct bytes value)
{
    struct bytes *before = &promises->values[item.table][item.key];
    bool changed =
        (promises->held[item.table] >> item.key & 1U) != 0 && !bytes_equal(*before, value);
    if (promises->attempt->plan.isolation >= ISOLATION_READ_COMMITTED) {
        paths_note_if(&promises->readings->sim->paths, PATH_UNREPEATABLE_READ, changed);
    } else {
        require(promises, !changed, item, "finds that it has changed");
    }
    *before = value;
    promises->held[item.table] |= 1U << item.key;
}

void promises_forget(struct promises *promises, struct item item)
{
    promises->held[item.table] &= ~(1U << item.key);
}

/* No account was opened while the reader ran, so there was no phantom. */
static bool accounts_are_fixed(const struct promises *promises)
{
    const struct attempt *own = promises->attempt;
    bool fixed = true;
    for (size_t key = 0; key < KEYS; key++) {
        const struct changes *changes = &promises->readings->changes[TABLE_ACCOUNTS][key];
        bool surely = false;
        bool perhaps = false;
        for (size_t i = 0; i < changes->count && !surely; i++) {
            surely = changes->all[i].attempt->end < own->start;
            perhaps |= changes->all[i].attempt->start < own->end;
        }
        fixed &= surely || !perhaps;
    }
    return fixed;
}

void promises_judge_summary(const struct promises *promises, int64_t sum)
{
    struct sim *sim = promises->readings->sim;
    enum isolation level = promises->attempt->plan.isolation;
    bool fixed = level == ISOLATION_REPEATABLE_READ && accounts_are_fixed(promises);
    if (sum != 0 && (fixed || level == ISOLATION_SERIALIZABLE)) {
        sim_violation(sim, "T%" PRIu64 " finds that the balances sum to %" PRId64 ", not 0",
                      promises->attempt->tag, sum);
    }
    paths_note_if(&sim->paths, PATH_FIXED_SUMMARY, fixed);
    paths_note_if(&sim->paths, PATH_WRONG_SUMMARY, sum != 0);
}

void promises_free(struct promises *promises)
{
    free(promises->sightings);
}
