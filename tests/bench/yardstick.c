#include "tests/bench/yardstick.h"

#include "common/base/bytes.h"
#include "common/base/limits.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    RING_BYTES = 8 * MIB,
    RECORD_BYTES = 64,
    PAGE_BYTES = 4 * KIB,
};

static char zeroes[RING_BYTES];

void yardstick_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _exit(1);
}

unsigned yardstick_count(const char *text, const char *name, unsigned most)
{
    int64_t number = 0;
    if (!bytes_to_integer(bytes_of(text), &number) || number < 1 || number > most) {
        yardstick_fail("%s must be a whole number from 1 to %u", name, most);
    }
    return (unsigned)number;
}

uint64_t yardstick_duration_us(const char *seconds)
{
    char *end = NULL;
    double number = strtod(seconds, &end);
    if (*end != '\0' || !(number >= 0.001 && number <= 1e6)) {
        yardstick_fail("SECONDS must be a number from 0.001 to a million");
    }
    return (uint64_t)(number * 1e6);
}

static void write_zeroes(int file, size_t size, uint64_t offset)
{
    if (pwrite(file, zeroes, size, (off_t)offset) != (ssize_t)size) {
        yardstick_fail("cannot write a log: %m");
    }
}

struct ring_log ring_log_create(const char *directory, const char *name)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s.log", directory, name);
    int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (file < 0) {
        yardstick_fail("cannot create %s: %m", path);
    }
    /* A page at a time: a larger write may be cached in larger pieces, each synced as a whole. */
    for (uint64_t offset = 0; offset < RING_BYTES; offset += PAGE_BYTES) {
        write_zeroes(file, PAGE_BYTES, offset);
    }
    if (fsync(file) != 0) {
        yardstick_fail("cannot sync %s: %m", path);
    }
    return (struct ring_log){file, 0};
}

void ring_log_force(struct ring_log *log, size_t records)
{
    size_t size = records * RECORD_BYTES;
    log->offset = log->offset + size <= RING_BYTES ? log->offset : 0;
    write_zeroes(log->file, size, log->offset);
    log->offset += size;
    if (fdatasync(log->file) != 0) {
        yardstick_fail("cannot sync a log: %m");
    }
}

static double quantile_ms(const struct histogram *latency_us, double fraction)
{
    return (double)histogram_quantile(latency_us, fraction) / 1e3;
}

void yardstick_print_speed(const struct histogram *latency_us, uint64_t elapsed_us)
{
    printf("{\"tps\":%.1f,\"p50_ms\":%.3f,\"p99_ms\":%.3f,\"p999_ms\":%.3f,\"committed\":%" PRIu64,
           (double)latency_us->count * 1e6 / (double)elapsed_us, quantile_ms(latency_us, 0.5),
           quantile_ms(latency_us, 0.99), quantile_ms(latency_us, 0.999), latency_us->count);
}
