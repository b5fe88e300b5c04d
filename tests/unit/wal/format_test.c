/* Format 1 is a promise: these bytes must stay what is written, and stay readable. */
#include "tests/unit/wal/fixture.h"

#include <criterion/criterion.h>

TestSuite(wal_format, .timeout = 120);

/* The segment's header; then the checksum, the other fields and the body of each record. */
static const char expected[] = "vow-wal\n"
                               "\x01\x00\x00\x00\x00\x00\x00\x00\x88\x77\x66\x55\x44\x33\x22\x11"
                               "\x00\x00\x00\x00\x00\x00\x00\x00\xc0\x01\x00\x00\x00\x00\x00\x00"
                               "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"
                               "\x60\xfa\x56\xed\x04\x5f\x8d\x60"
                               "\xee\x8f\x7f\xa6\x7f\xb1\x5b\xf6"
                               "\x00\x00\x00\x00\x00\x00\x00\x00\x03\x00\x00\x00\x00\x00\x00\x00"
                               "one"
                               "\x22\x59\x7f\x33\xf1\x33\xb5\xd7"
                               "\x1b\x00\x00\x00\x00\x00\x00\x00\x03\x00\x00\x00\x00\x00\x00\x00"
                               "two"
                               "\x22\xe7\xa1\x24\x75\x13\x8b\x90"
                               "\x36\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x1b\x00\x00\x00"
                               "three";

Test(wal_format, a_segment_holds_exactly_the_documented_bytes)
{
    struct log log = log_started();
    struct error error;
    cr_assert(wal_reserve(log.wal, 100, &error));
    wal_append(log.wal, bytes_of("one"));
    log_force(&log);
    wal_append(log.wal, bytes_of("two"));
    wal_append(log.wal, bytes_of("three"));
    log_force(&log);

    struct buffer contents = file_read(log.options.fs, "data/wal/0000000000000000.log");
    uint8_t whole[LOG_SEGMENT_BYTES] = {0};
    memcpy(whole, expected, sizeof expected);
    cr_assert(bytes_equal(buffer_bytes(&contents), bytes_at(whole, sizeof whole)));
    buffer_free(&contents);
    log_free(&log);
}
