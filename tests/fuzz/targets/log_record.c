/* The body of a log record, as recovery and `vow wal` read it once its checksum has passed. What
 * recovery accepts survives a round trip, and all that `vow wal` shows is safe to print. */
#include "client/command/operator/record_view.h"
#include "common/wire/pack.h"
#include "storage/record.h"
#include "tests/fuzz/fuzz.h"

static void check_round_trip(const struct record *record)
{
    struct error error;
    struct buffer first = {0};
    struct buffer second = {0};
    struct record again;
    record_encode(record, &first);
    struct bytes rest = buffer_bytes(&first);
    fuzz_expect_success(record_decode(&rest, &again, &error), &error);
    record_encode(&again, &second);
    INVARIANT(rest.size == 0 && bytes_equal(buffer_bytes(&first), buffer_bytes(&second)));
    buffer_free(&first);
    buffer_free(&second);
}

static void check_view(const struct record_view *view)
{
    struct buffer line = {0};
    record_view_line(view, "c1", false, &line);
    record_view_line(view, "c1", true, &line);
    fuzz_expect_printable(buffer_bytes(&line));
    buffer_free(&line);
    json_t *json = record_view_json(view, "c1");
    INVARIANT(json != NULL && json_dumpb(json, NULL, 0, 0) > 0);
    json_decref(json);
}

void fuzz_one(struct bytes input)
{
    struct error error;
    struct record record;
    struct bytes rest = input;
    bool decoded = record_decode(&rest, &record, &error);
    if (decoded) {
        check_round_trip(&record);
    } else {
        fuzz_expect_printable(bytes_of(error.text));
    }
    struct record_view view;
    if (record_view_read(0, input, &view, &error)) {
        INVARIANT(!decoded || view.type == record.type);
        check_view(&view);
    } else {
        fuzz_expect_printable(bytes_of(error.text));
    }
}

static void seed_with(struct record record)
{
    struct buffer body = {0};
    record_encode(&record, &body);
    fuzz_seed(buffer_bytes(&body));
    buffer_free(&body);
}

void fuzz_plant_seeds(void)
{
    struct buffer locks = {0};
    pack_array(&locks, 2);
    pack_bytes(&locks, bytes_of("p1/alice"));
    pack_unsigned(&locks, 5);
    const struct txid txid = {1, 300};
    const struct bytes name = bytes_of("p1");
    seed_with(
        (struct record){RECORD_START, .version = 1, .name = name, .epoch = 1, .run = UINT64_MAX});
    seed_with((struct record){RECORD_UPDATE, txid, .item = bytes_of("p1/alice"), bytes_of("950"),
                              bytes_of("1000")});
    seed_with((struct record){RECORD_PREPARE, txid, .participants = name, buffer_bytes(&locks),
                              .time_ms = 1ULL << 40});
    seed_with((struct record){RECORD_COMMIT, txid, .commit_ts = 7, .id = bytes_of("transfer-17")});
    seed_with((struct record){RECORD_HEURISTIC, txid, .outcome = 2, .conflict = true});
    buffer_free(&locks);
}
