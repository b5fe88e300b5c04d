#include "common/base/histogram.h"

#include "common/base/random.h"
#include "tests/support/require.h"

#include <inttypes.h>
#include <stdlib.h>

TestSuite(histogram, .timeout = 120);

static uint64_t rounded(uint64_t number)
{
    struct histogram histogram = {0};
    histogram_add(&histogram, number);
    return histogram_quantile(&histogram, 1);
}

Test(histogram, an_empty_one_has_quantiles_of_zero)
{
    cr_expect_eq(histogram_quantile(&(struct histogram){0}, 0.5), 0);
}

Test(histogram, the_buckets_cover_32_bits_with_no_gap_each_within_a_64th)
{
    uint64_t least = 0;
    for (size_t bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++) {
        uint64_t bound = histogram_bound(bucket);
        REQUIRE(bound >= least && bound - least <= least / 64, "bucket %zu", bucket);
        REQUIRE(rounded(least) == bound && rounded(bound) == bound, "bucket %zu", bucket);
        least = bound + 1;
    }
    cr_expect_eq(least, UINT64_C(1) << 32);
}

Test(histogram, a_larger_number_counts_as_the_largest)
{
    cr_expect_eq(rounded(UINT64_C(1) << 32), UINT32_MAX);
    cr_expect_eq(rounded(UINT64_MAX), UINT32_MAX);
}

static int compare_numbers(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

Test(histogram, a_quantile_is_the_bucket_of_the_number_with_that_rank)
{
    enum {
        COUNT = 1024
    };
    static uint64_t numbers[COUNT];
    static struct histogram histogram;
    struct random random = {1};
    for (size_t i = 0; i < COUNT; i++) {
        uint64_t bits = random_below(&random, 33);
        numbers[i] = random_below(&random, UINT64_C(1) << bits);
        histogram_add(&histogram, numbers[i]);
    }
    qsort(numbers, COUNT, sizeof *numbers, compare_numbers);
    for (size_t rank = 1; rank <= COUNT; rank++) {
        REQUIRE(histogram_quantile(&histogram, (double)rank / COUNT) == rounded(numbers[rank - 1]),
                "rank %zu, which is %" PRIu64, rank, numbers[rank - 1]);
    }
    cr_expect_eq(histogram_quantile(&histogram, 0), rounded(numbers[0]));
}
