/* Latencies in fixed memory. A percentile is never low, and at most 1/64 high. */
#ifndef VOW_CLIENT_COMMAND_BENCH_HISTOGRAM_H
#define VOW_CLIENT_COMMAND_BENCH_HISTOGRAM_H

#include <stdint.h>

enum {
    HISTOGRAM_STEP_BITS = 6, /* each doubling is cut into 64 buckets */
    HISTOGRAM_BUCKETS = (64 - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS,
};

/* All zeroes is empty. */
struct histogram {
    uint64_t count;
    uint64_t largest;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value);

/* The value that `per_mille` thousandths of all do not pass; 0 if there are none. */
uint64_t histogram_percentile(const struct histogram *histogram, unsigned per_mille);

#endif
