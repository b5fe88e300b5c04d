/* Counts of numbers in fixed memory: each bucket is within 1/64 of the numbers in it. */
#ifndef VOW_COMMON_BASE_HISTOGRAM_H
#define VOW_COMMON_BASE_HISTOGRAM_H

#include <stddef.h>
#include <stdint.h>

enum {
    HISTOGRAM_STEP_BITS = 6, /* 64 buckets from each power of two to the next */
    HISTOGRAM_BUCKETS = (32 - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS,
};

/* All zeroes is empty. */
struct histogram {
    uint64_t count;
    uint64_t sum;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

/* Numbers past 32 bits count as the largest that fits, except in the sum. */
void histogram_add(struct histogram *histogram, uint64_t number);

/* The largest number that falls in a bucket. */
uint64_t histogram_bound(size_t bucket);

/* The bound under which this fraction of the numbers lie; 0 if there are none. */
uint64_t histogram_quantile(const struct histogram *histogram, double fraction);

#endif
