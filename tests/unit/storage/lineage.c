/* Telling a peer's true data directory from a wiped, foreign or older one. */
#include "common/wire/pack.h"
#include "storage/peers.h"

#include "common/base/random.h"
#include "tests/support/require.h"
#include "tests/unit/common/expect.h"

#include <inttypes.h>

static struct lineage lineage;
static struct peers peers;

static void set_up(void)
{
    lineage.identity = 0xabc;
    lineage_add(&lineage, (struct mark){1, 11, 0});
    lineage_add(&lineage, (struct mark){2, 22, 500});
    lineage_add(&lineage, (struct mark){3, 33, 900});
}

static void tear_down(void)
{
    lineage_free(&lineage);
    peers_free(&peers);
}

TestSuite(lineage, .init = set_up, .fini = tear_down, .timeout = 120);

static bool includes(uint64_t epoch, uint64_t run, uint64_t position)
{
    return lineage_includes(&lineage, (struct mark){epoch, run, position});
}

Test(lineage, an_ended_run_reaches_exactly_to_the_next_start)
{
    cr_expect(includes(1, 11, 500) && includes(2, 22, 900));
    cr_expect_not(includes(1, 11, 501) || includes(2, 22, 901));
}

Test(lineage, the_current_run_has_lost_nothing_and_no_later_one_exists)
{
    cr_expect(includes(3, 33, 1000000));
    cr_expect_not(includes(4, 33, 0));
}

Test(lineage, another_run_of_the_same_epoch_is_another_history)
{
    cr_expect_not(includes(2, 23, 600) || includes(3, 34, 900));
}

Test(lineage, only_a_mark_too_old_to_be_listed_is_believed)
{
    lineage_keep_newest(&lineage, 2);
    cr_expect(includes(1, 99, 99999) && includes(2, 22, 900));
    cr_expect_not(includes(2, 22, 901));
}

Test(lineage, it_travels_as_one_array_and_reads_back)
{
    struct buffer out = {0};
    struct lineage read;
    lineage_encode(&lineage, &out);
    expect_bytes(buffer_bytes(&out),
                 LITERAL("\x9a\xcd\x0a\xbc\x01\x0b\x00\x02\x16\xcd\x01\xf4\x03\x21\xcd\x03\x84"));
    for (size_t kept = 0; kept < out.size; kept++) {
        cr_expect_not(lineage_decode(bytes_at(out.data, kept), &read), "%zu bytes", kept);
    }
    cr_assert(lineage_decode(buffer_bytes(&out), &read));
    cr_assert(read.identity == lineage.identity && read.count == 3);
    cr_expect_arr_eq(read.starts, lineage.starts, 3 * sizeof *read.starts);
    lineage_free(&read);
    buffer_free(&out);
}

Test(lineage, one_that_no_node_could_have_is_refused)
{
    const struct bytes impossible[] = {
        {0},
        LITERAL("\x91\x07"),                         /* no start */
        LITERAL("\x95\x07\x01\x01\x00\x02"),         /* a part of a start */
        LITERAL("\x94\x00\x01\x01\x00"),             /* no identity */
        LITERAL("\x94\x07\x00\x01\x00"),             /* epoch 0 */
        LITERAL("\x97\x07\x01\x01\x00\x03\x01\x09"), /* an epoch skipped */
        LITERAL("\x94\x07\x01\xa0\x00"),             /* text for a run */
    };
    for (size_t i = 0; i < COUNT_OF(impossible); i++) {
        struct lineage read;
        cr_expect_not(lineage_decode(impossible[i], &read), "case %zu", i);
    }
}

struct directory {
    struct lineage lineage;
    uint64_t end;
};

static void restart(struct directory *directory, struct random *random)
{
    lineage_add(&directory->lineage,
                (struct mark){directory->lineage.count + 1, random_next(random), directory->end});
    directory->end++;
}

static struct mark live_a_while(struct directory *directory, struct random *random)
{
    for (uint64_t steps = 1 + random_below(random, 4); steps > 0; steps--) {
        if (random_percent(random, 40)) {
            restart(directory, random);
        }
        directory->end += 1 + random_below(random, 100);
    }
    struct mark mark = lineage_newest(&directory->lineage);
    mark.position = directory->end;
    return mark;
}

Test(lineage, a_copy_never_passes_for_what_came_after_it_however_long_it_runs)
{
    for (uint64_t seed = 1; seed <= 2000; seed++) {
        struct random random = {seed};
        struct directory original = {0};
        restart(&original, &random);
        struct mark before = live_a_while(&original, &random);
        struct directory copy = {.end = original.end};
        for (size_t i = 0; i < original.lineage.count; i++) {
            lineage_add(&copy.lineage, original.lineage.starts[i]);
        }
        struct mark after = live_a_while(&original, &random);
        restart(&copy, &random);
        for (size_t round = 0; round < 4; round++) {
            REQUIRE(lineage_includes(&original.lineage, before) &&
                        lineage_includes(&original.lineage, after) &&
                        lineage_includes(&copy.lineage, before) &&
                        !lineage_includes(&copy.lineage, after),
                    "seed %" PRIu64, seed);
            live_a_while(&original, &random);
            live_a_while(&copy, &random);
        }
        lineage_free(&original.lineage);
        lineage_free(&copy.lineage);
    }
}

Test(lineage, a_peer_is_refused_as_foreign_or_stale_in_words_that_name_both_nodes)
{
    struct peer *peer = peers_get(&peers, bytes_of("p1"));
    enum reason reason;
    struct error error;
    cr_expect(peer_recognise(peer, &lineage, "c1", &reason, &error), "they have never met");

    peer->identity = 0xdef;
    cr_assert_not(peer_recognise(peer, &lineage, "c1", &reason, &error));
    cr_expect_eq(reason, REASON_FOREIGN);
    expect_mention(error.text,
                   "p1 has data directory 0000000000000abc, but c1 knows it as 0000000000000def");

    peer->identity = 0xabc;
    peer_advance(peer, (struct mark){2, 22, 900});
    cr_expect(peer_recognise(peer, &lineage, "c1", &reason, &error));
    peer_advance(peer, (struct mark){2, 22, 901});
    cr_assert_not(peer_recognise(peer, &lineage, "c1", &reason, &error));
    cr_expect_eq(reason, REASON_STALE);
    expect_mention(error.text,
                   "p1 is an older copy: c1 has seen its log durable to position 901 in epoch 2");
}

Test(lineage, a_peers_mark_moves_only_forward_and_is_then_owed_to_the_log)
{
    struct peer peer = {.mark = {2, 22, 600}};
    peer_advance(&peer, (struct mark){1, 11, 700});
    peer_advance(&peer, (struct mark){2, 22, 599});
    peer_advance(&peer, (struct mark){2, 22, 600});
    cr_expect(peer.mark.epoch == 2 && peer.mark.position == 600 && !peer.unlogged);
    peer_advance(&peer, (struct mark){3, 33, 600});
    cr_expect(peer.mark.epoch == 3 && peer.mark.run == 33 && peer.unlogged);
}

Test(lineage, marks_move_a_position_only_forward_and_only_within_its_epoch)
{
    struct peer *p1 = peers_get(&peers, bytes_of("p1"));
    struct peer *p2 = peers_get(&peers, bytes_of("p2"));
    p1->mark = (struct mark){2, 22, 600};
    p2->mark = p1->mark;
    struct buffer marks = {0};
    pack_array(&marks, 9);
    peer_encode_mark(&(struct peer){"p1", .mark = {2, 22, 700}}, &marks);
    peer_encode_mark(&(struct peer){"p1", .mark = {2, 22, 650}}, &marks);
    peer_encode_mark(&(struct peer){"p2", .mark = {1, 11, 900}}, &marks);
    peers_apply_marks(&peers, buffer_bytes(&marks));
    cr_expect_eq(p1->mark.position, 700);
    cr_expect_eq(p2->mark.position, 600);
    buffer_free(&marks);
}

Test(lineage, a_peer_record_restores_that_peer_and_no_other)
{
    const struct peer logged = {"p1", 5, {6, 7, 8}, .layout = 9, .written = true};
    struct peer *other = peers_get(&peers, bytes_of("p10"));
    struct record record = peer_to_record(&logged);
    peers_apply(&peers, &record);
    const struct peer *peer = peers_get(&peers, bytes_of("p1"));
    cr_expect(peer->identity == 5 && peer->layout == 9 && peer->written);
    cr_expect_arr_eq(&peer->mark, &logged.mark, sizeof logged.mark);
    cr_expect(peers_get(&peers, bytes_of("p10")) == other && other->identity == 0);
}
