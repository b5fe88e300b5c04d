/* A header with a sound checksum may still name a size that no segment has. */
#include "common/base/endian.h"
#include "tests/support/memory_fs.h"
#include "tests/unit/common/expect.h"
#include "wal/segment.h"
#include "wal/wal.h"

#include <xxhash.h>

enum {
    AT_PAYLOAD = 32,
    AT_CHECKSUM = 56,
};

static void forge_payload(struct fs *fs, uint64_t payload_bytes)
{
    uint8_t header[SEGMENT_HEADER_BYTES];
    int file = 0;
    cr_assert_eq(fs->ops->open(fs, "/wal/0000000000000000.log", FS_WRITE, &file), 0);
    cr_assert_eq(fs->ops->read(fs, file, 0, header, sizeof header), 0);
    endian_put64(header + AT_PAYLOAD, payload_bytes);
    endian_put64(header + AT_CHECKSUM, XXH3_64bits(header, AT_CHECKSUM));
    cr_assert_eq(fs->ops->write(fs, file, 0, header, sizeof header), 0);
    fs->ops->close(fs, file);
}

Test(wal_segment_size, one_out_of_bounds_is_refused_as_the_log_opens)
{
    static const uint64_t payloads[] = {0, 8, 63, SEGMENT_BYTES_MAX, 1000000000};
    struct fs *fs = memory_fs_open();
    struct wal_options options = {fs, "/wal", .identity = 1, .segment_bytes = 256, .create = true};
    struct error error;
    struct wal *wal = wal_open(&options, &error);
    cr_assert_not_null(wal, "%s", error.text);
    wal_close(wal);
    for (size_t i = 0; i < sizeof payloads / sizeof *payloads; i++) {
        forge_payload(fs, payloads[i]);
        cr_assert_null(wal_open(&options, &error));
        expect_mention(error.text, "0.log: byte offset 0: the segment's header is damaged");
    }
    memory_fs_close(fs);
}
