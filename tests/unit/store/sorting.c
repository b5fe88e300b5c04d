/* A checkpoint's order of the keys, which rests on eight bytes of each where it can. */
#include "participant/store/write_buffer.h"

#include "common/base/random.h"
#include "tests/support/require.h"

#include <inttypes.h>
#include <stdlib.h>

TestSuite(store_sorting, .timeout = 120);

/* Keys share starts of every length, are starts of each other, and end in zero bytes. */
static void fill(struct write_buffer *buffer, struct random *random)
{
    static const uint8_t letters[] = {0, 0, 0, 1, 0x80, 0xff};
    uint8_t key[32] = {0};
    size_t shared = random_below(random, 16);
    for (uint64_t left = random_below(random, 300); left > 0; left--) {
        for (size_t at = shared; at < sizeof key; at++) {
            key[at] = letters[random_below(random, sizeof letters)];
        }
        size_t size = random_percent(random, 1) ? 1 : shared + 1 + random_below(random, 16);
        write_buffer_put(buffer, bytes_at(key, size), bytes_of("x"));
    }
}

Test(store_sorting, the_order_is_that_of_a_scan)
{
    for (uint64_t seed = 1; seed <= 300; seed++) {
        struct write_buffer buffer = {0};
        fill(&buffer, &(struct random){seed});
        struct write_rank *ranks = write_buffer_sorted(&buffer);
        struct write_entry *entry = write_buffer_seek(&buffer, bytes_of(""));
        for (size_t i = 0; i < buffer.entry_count; i++, entry = write_buffer_next(entry)) {
            REQUIRE(ranks[i].entry == entry, "seed %" PRIu64 ", entry %zu", seed, i);
        }
        cr_assert_null(entry);
        free(ranks);
        write_buffer_free(&buffer);
    }
}
