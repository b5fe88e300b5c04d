/* What the two yardsticks, limit.c and peer.c, share. Any failure ends the process. */
#ifndef VOW_TESTS_BENCH_YARDSTICK_H
#define VOW_TESTS_BENCH_YARDSTICK_H

#include "common/base/histogram.h"

_Noreturn void yardstick_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Both read an argument. */
unsigned yardstick_count(const char *text, const char *name, unsigned most);
uint64_t yardstick_duration_us(const char *seconds);

/* A log that is as cheap to force as one can be: written in full beforehand, and used as a ring. */
struct ring_log {
    int file;
    uint64_t offset;
};

struct ring_log ring_log_create(const char *directory, const char *name);

/* One write and one sync, for so many records. */
void ring_log_force(struct ring_log *log, size_t records);

/* Begins a JSON object with the members of `vow bench --json` that tell the speed. */
void yardstick_print_speed(const struct histogram *latency_us, uint64_t elapsed_us);

#endif
