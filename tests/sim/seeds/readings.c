#include "tests/sim/seeds/readings.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/unpack.h"
#include "tests/sim/seeds/promises.h"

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
    struct promises *promises;
};

void readings_add_changes(struct readings *readings, const struct attempt *attempt)
{
    for (size_t i = 0; i < attempt->plan.count; i++) {
        const struct move *move = &attempt->plan.moves[i];
        struct changes *changes = &readings->changes[move->item.table][move->item.key];
        if (move->change != 0 || (move->operation == OPERATION_APPEND && !move->undone)) {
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
        bool perhaps = other != own && other->start < readings_moment(own);
        paths_note_if(&reader->readings->sim->paths, PATH_SNAPSHOT_IN_THE_PAST,
                      own->plan.snapshot && !perhaps && other->end < own->end);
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

static enum isolation level_of(const struct reader *reader)
{
    return reader->attempt->plan.isolation;
}

/* REPEATABLE READ holds its locks to the end, but a scan has none on the keys that it missed. */
static bool is_held(const struct reader *reader, struct bytes value)
{
    return level_of(reader) != ISOLATION_REPEATABLE_READ || value.data != NULL ||
           reader->attempt->plan.moves[reader->index].operation == OPERATION_GET;
}

static void judge_list(const struct reader *reader, struct item item, struct bytes value)
{
    const struct attempt *attempt = reader->attempt;
    if (level_of(reader) <= ISOLATION_REPEATABLE_READ && is_held(reader, value) &&
        !(attempt->plan.snapshot && attempt->timestamped)) {
        history_record_read(reader->record, bytes_of(item_show(item).text), value);
    } else {
        promises_judge_list(reader->promises, item, value);
    }
}

/* Returns it as a number, or 0 for a list. */
static int64_t judge_value(const struct reader *reader, struct item item, struct bytes value)
{
    int64_t number = 0;
    if (is_held(reader, value)) {
        promises_judge_repeat(reader->promises, item, value);
    }
    if (item_is_list(item)) {
        judge_list(reader, item, value);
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

/* Takes what follows the rows of a page. Returns the keys that lie before the next one. */
static uint32_t take_page_end(struct reader *reader, const struct move *scan)
{
    struct bytes next = {0};
    if (unpack_nil(&reader->results)) {
        return UINT32_MAX;
    }
    require(reader, unpack_bytes(&reader->results, &next), "a page has no end");
    uint32_t before = 0;
    for (size_t key = 0; key < KEYS; key++) {
        uint8_t name = (uint8_t)('a' + key);
        before |= bytes_compare(bytes_at(&name, 1), next) < 0 ? 1U << key : 0;
    }
    require(reader, before >> scan->item.key != 0, "a page makes no progress");
    paths_note(&reader->readings->sim->paths, PATH_PAGE_CUT);
    return before;
}

static void judge_part(struct reader *reader, const struct move *scan)
{
    struct bytes values[KEYS] = {0};
    size_t fields = 0;
    bool paged = scan->page_bytes > 0;
    require(reader, !paged || (unpack_array(&reader->results, &fields) && fields == 2),
            "a SCAN gives no page");
    uint32_t keys = take_rows(reader, values);
    uint32_t covered = paged ? take_page_end(reader, scan) : UINT32_MAX;
    uint32_t expected = part_of(reader->members, scan) & covered;
    require(reader, !reader->saw_members || keys == expected,
            "a part of a table differs from the whole");
    require(reader, level_of(reader) > ISOLATION_REPEATABLE_READ || (expected & ~keys) == 0,
            "a row that it has read is gone");
}

static void judge_scan(struct reader *reader, const struct move *scan)
{
    struct bytes values[KEYS] = {0};
    uint32_t keys = take_rows(reader, values);
    int64_t sum = 0;
    for (size_t key = 0; key < KEYS; key++) {
        sum += judge_value(reader, (struct item){scan->item.table, key}, values[key]);
    }
    if (scan->item.table == TABLE_ACCOUNTS) {
        promises_judge_summary(reader->promises, sum);
    }
    if (scan->item.table == TABLE_MEMBERS) {
        reader->members = keys;
        reader->saw_members = level_of(reader) == ISOLATION_SERIALIZABLE;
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
        (move->partial ? judge_part : judge_scan)(reader, move);
        break;
    case OPERATION_SUM:
        require(reader, unpack_signed(&reader->results, &number), "a SUM gives no number");
        promises_judge_summary(reader->promises, number);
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
    case OPERATION_SQL:
        INVARIANT(!"no plan has SQL");
    }
}

static void judge_move(struct reader *reader, const struct move *move)
{
    struct paths *paths = &reader->readings->sim->paths;
    struct statement statement = {.operation = move->operation};
    bool reads = move->operation == OPERATION_GET || statement_is_range(&statement);
    struct bytes skipped;
    if (move->undone || (reads && level_of(reader) == ISOLATION_READ_UNCOMMITTED)) {
        require(reader, unpack_any(&reader->results, &skipped), "it gives no result");
        return;
    }
    if (statement_writes(&statement)) {
        promises_forget(reader->promises, move->item);
    }
    paths_note_if(paths, PATH_COMMIT_AFTER_ROLLBACK_TO, move->operation == OPERATION_ROLLBACK_TO);
    paths_note_if(paths, PATH_COMMIT_AFTER_LOCK, statement_locks(&statement));
    judge_result(reader, move);
}

void readings_judge(const struct readings *readings, const struct attempt *attempt,
                    struct history_record *record)
{
    struct reader reader = {readings, attempt, record, .results = buffer_bytes(&attempt->results)};
    struct promises promises = {.readings = readings, .attempt = attempt};
    reader.promises = &promises;
    /* A transaction that aborts may have lost its locks on one node while it read on another. A
     * snapshot has none to lose. */
    size_t judged =
        attempt->belief == BELIEF_COMMITTED || attempt->plan.snapshot ? attempt->answered : 0;
    for (; reader.index < attempt->sent; reader.index++) {
        const struct move *move = &attempt->plan.moves[reader.index];
        if (move->operation == OPERATION_APPEND && !move->undone) {
            history_record_append(record, bytes_of(item_show(move->item).text),
                                  workload_element(attempt->tag, reader.index));
        }
        if (reader.index < judged) {
            judge_move(&reader, move);
        }
    }
    promises_free(&promises);
}
