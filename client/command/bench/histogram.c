#include "client/command/bench/histogram.h"

enum {
    STEPS = 1 << HISTOGRAM_STEP_BITS
};

/* Values below 2 * STEPS have a bucket each. A larger one keeps its leading seven bits. */
static unsigned bucket_of(uint64_t value)
{
    unsigned dropped_bits = (unsigned)(63 - __builtin_clzll(value | STEPS) - HISTOGRAM_STEP_BITS);
    return dropped_bits * STEPS + (unsigned)(value >> dropped_bits);
}

static uint64_t top_of(unsigned bucket)
{
    unsigned dropped_bits = bucket < STEPS ? 0 : bucket / STEPS - 1;
    return ((uint64_t)(bucket - dropped_bits * STEPS + 1) << dropped_bits) - 1;
}

void histogram_add(struct histogram *histogram, uint64_t value)
{
    histogram->count++;
    histogram->largest = value > histogram->largest ? value : histogram->largest;
    histogram->buckets[bucket_of(value)]++;
}

uint64_t histogram_percentile(const struct histogram *histogram, unsigned per_mille)
{
    uint64_t rank = (histogram->count * per_mille + 999) / 1000;
    unsigned bucket = 0;
    for (uint64_t seen = histogram->buckets[0]; seen < rank; seen += histogram->buckets[bucket]) {
        bucket++;
    }
    return top_of(bucket) < histogram->largest ? top_of(bucket) : histogram->largest;
}
