#include "common/base/histogram.h"

enum {
    STEPS = 1 << HISTOGRAM_STEP_BITS
};

void histogram_add(struct histogram *histogram, uint64_t number)
{
    histogram->sum += number;
    number = number < UINT32_MAX ? number : UINT32_MAX;
    unsigned shift = (unsigned)(63 - __builtin_clzll(number | STEPS)) - HISTOGRAM_STEP_BITS;
    histogram->buckets[shift * STEPS + (number >> shift)]++;
    histogram->count++;
}

uint64_t histogram_bound(size_t bucket)
{
    size_t shift = bucket < STEPS ? 0 : bucket / STEPS - 1;
    return ((bucket - shift * STEPS + 1) << shift) - 1;
}

uint64_t histogram_quantile(const struct histogram *histogram, double fraction)
{
    uint64_t seen = 0;
    for (size_t bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++) {
        seen += histogram->buckets[bucket];
        if (seen > 0 && (double)seen >= fraction * (double)histogram->count) {
            return histogram_bound(bucket);
        }
    }
    return 0;
}
