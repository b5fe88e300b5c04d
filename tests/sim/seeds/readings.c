#include "tests/sim/seeds/readings.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/unpack.h"

#include <inttypes.h>

/* One committed attempt, a move at a time. */
struct reader {
    const struct readings *readings;
    const struct attempt *attempt;
    struct history_record *record;
    size_t index;
    struct bytes results;
    uint32_t members; /* the keys that its last whole scan of them found */
    bool saw_members;
};

void readings_add_changes(struct readings *readings, const struct attempt *attempt)
{
    for (size_t i = 0; i < attempt->plan.count; i++) {
        const struct move *move = &attempt->plan.moves[i];
        struct changes *changes = &readings->changes[move->item.table][move->item.key];
        if (move->change != 0) {
            changes->all =
                memory_grow(changes->all, &changes->capacity, changes->count, sizeof *changes->all);
            changes->all[changes->count++] = (struct change){attempt, i};
        }
    }
}

void readings_free(struct readings *readings)
{
    for (size_t table = 0; table < TABLES_MAX; table++) {
        for (size_t key = 0; key < KEYS; key++) {
            free(readings->changes[table][key].all);
        }
    }
}

static void require(const struct reader *reader, bool holds, const char *fault)
{
    if (!holds) {
        sim_violation(reader->readings->sim, "T%" PRIu64 ", statement %zu: %s",
                      reader->attempt->tag, reader->index + 1, fault);
    }
}

static void judge_number(const struct reader *reader, struct item item, int64_t number)
{
    const struct changes *changes = &reader->readings->changes[item.table][item.key];
    const struct attempt *own = reader->attempt;
    int64_t least = 0;
    int64_t most = 0;
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = &changes->all[i];
        const struct attempt *other = change->attempt;
        int64_t amount = other->plan.moves[change->move].change;
        bool surely = other == own ? change->move <= reader->index : other->end < own->start;
        bool perhaps = other != own && other->start < own->end;
        least += surely || (perhaps && amount < 0) ? amount : 0;
        most += surely || (perhaps && amount > 0) ? amount : 0;
    }
    if (number < least || number > most) {
        sim_violation(reader->readings->sim,
                      "T%" PRIu64 " finds %s at %" PRId64 "; what committed makes it %" PRId64
                      " to %" PRId64,
                      own->tag, item_show(item).text, number, least, most);
    }
    require(reader, item.table != TABLE_ACCOUNTS || number >= ACCOUNT_FLOOR,
            "a balance is below its MIN");
    require(reader,
            item.table != TABLE_SIZES || item.key != 0 || !reader->saw_members ||
                number == __builtin_popcount(reader->members),
            "the count of members differs from a scan of them");
}

/* Returns it as a number, or 0 for a list. */
static int64_t judge_value(const struct reader *reader, struct item item, struct bytes value)
{
    int64_t number = 0;
    if (item_is_list(item)) {
        history_record_read(reader->record, bytes_of(item_show(item).text), value);
        return 0;
    }
    require(reader, value.data == NULL || bytes_to_integer(value, &number), "it reads no number");
    require(reader, item.table != TABLE_MEMBERS || value.data == NULL || number == 1,
            "a member has a value that was never committed");
    judge_number(reader, item, number);
    return number;
}

/* Returns the set of keys. */
static uint32_t take_rows(struct reader *reader, struct bytes values[KEYS])
{
    size_t rows = 0;
    uint32_t keys = 0;
    require(reader, unpack_array(&reader->results, &rows), "a SCAN gives no rows");
    for (; rows > 0; rows--) {
        size_t fields = 0;
        struct bytes name = {0};
        bool sound = unpack_array(&reader->results, &fields) &&
                     unpack_bytes(&reader->results, &name) && name.size == 1;
        size_t key = sound ? (size_t)(name.data[0] - 'a') : KEYS;
        require(reader, key < KEYS && keys >> key == 0, "a row is foreign or out of order");
        require(reader, unpack_bytes(&reader->results, &values[key]), "a row has no value");
        keys |= 1U << key;
    }
    return keys;
}

static uint32_t part_of(uint32_t keys, const struct move *scan)
{
    uint32_t part = 0;
    for (size_t key = scan->item.key; key < scan->to && __builtin_popcount(part) < scan->limit;
         key++) {
        part |= keys & 1U << key;
    }
    return part;
}

static void judge_scan(struct reader *reader, const struct move *scan)
{
    struct bytes values[KEYS] = {0};
    uint32_t keys = take_rows(reader, values);
    if (scan->partial) {
        require(reader, keys == part_of(reader->members, scan),
                "a part of a table differs from the whole");
        return;
    }
    int64_t sum = 0;
    for (size_t key = 0; key < KEYS; key++) {
        sum += judge_value(reader, (struct item){scan->item.table, key}, values[key]);
    }
    require(reader, scan->item.table != TABLE_ACCOUNTS || sum == 0, "the balances do not sum to 0");
    if (scan->item.table == TABLE_MEMBERS) {
        reader->members = keys;
        reader->saw_members = true;
    }
}

static void judge_result(struct reader *reader, const struct move *move)
{
    struct bytes value = {0};
    int64_t number = 0;
    switch (move->operation) {
    case OPERATION_GET:
        require(reader, unpack_nil(&reader->results) || unpack_bytes(&reader->results, &value),
                "a GET gives no value");
        judge_value(reader, move->item, value);
        break;
    case OPERATION_ADD:
        require(reader, unpack_signed(&reader->results, &number), "an ADD gives no number");
        judge_number(reader, move->item, number);
        break;
    case OPERATION_SCAN:
        judge_scan(reader, move);
        break;
    case OPERATION_SUM:
        require(reader, unpack_signed(&reader->results, &number) && number == 0,
                "the SUM of the balances is not 0");
        break;
    case OPERATION_EXPECT:
        judge_number(reader, move->item, move->number);
        /* fall through */
    case OPERATION_SET:
    case OPERATION_DEL:
    case OPERATION_APPEND:
    case OPERATION_SAVEPOINT:
    case OPERATION_ROLLBACK_TO:
    case OPERATION_LOCK_TABLE:
    case OPERATION_LOCK_DATABASE:
        require(reader, unpack_nil(&reader->results), "it gives a result");
        break;
    }
}

void readings_judge(const struct readings *readings, const struct attempt *attempt,
                    struct history_record *record)
{
    struct reader reader = {readings, attempt, record, .results = buffer_bytes(&attempt->results)};
    /* A transaction that aborts may have lost its locks on one node while it read on another. */
    size_t judged = attempt->belief == BELIEF_COMMITTED ? attempt->answered : 0;
    for (; reader.index < attempt->sent; reader.index++) {
        const struct move *move = &attempt->plan.moves[reader.index];
        if (move->operation == OPERATION_APPEND) {
            history_record_append(record, bytes_of(item_show(move->item).text),
                                  workload_element(attempt->tag, reader.index));
        }
        if (reader.index < judged) {
            judge_result(&reader, move);
        }
    }
}
