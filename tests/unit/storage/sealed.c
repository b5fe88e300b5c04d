#include "storage/offline/sealed.h"
#include "common/base/endian.h"
#include "tests/support/memory_fs.h"
#include "tests/support/require.h"
#include "tests/unit/common/expect.h"

#include <xxhash.h>

#define PATH "d/file"

static struct fs *fs;
static struct error error;

static void set_up(void)
{
    fs = memory_fs_open();
    fs->ops->make_directory(fs, "d");
}

static void tear_down(void)
{
    memory_fs_close(fs);
}

TestSuite(sealed, .init = set_up, .fini = tear_down, .timeout = 120);

static bool write_file(const char *first, const char *second)
{
    struct sealed file;
    bool written = sealed_create(&file, fs, PATH, SEALED_ROWS, 7, &error) &&
                   sealed_write(&file, bytes_of(first), &error) &&
                   sealed_write(&file, bytes_of(second), &error) && sealed_finish(&file, &error);
    sealed_close(&file);
    return written;
}

/* The blocks end to end, or NULL if the file is refused. */
static const char *read_file(void)
{
    static char text[64];
    struct sealed file;
    struct bytes body = bytes_of("");
    bool sound = sealed_open(&file, fs, PATH, SEALED_ROWS, &error);
    for (int size = 0; sound && body.data != NULL; sound = sealed_read(&file, &body, &error)) {
        size += snprintf(text + size, sizeof text - size, "%.*s", BYTES_ARGS(body));
    }
    sealed_close(&file);
    return sound ? text : NULL;
}

static size_t get_bytes(uint8_t *data)
{
    int file = -1;
    uint64_t size = 0;
    cr_assert_eq(fs->ops->open(fs, PATH, FS_READ, &file), 0);
    fs->ops->size(fs, file, &size);
    fs->ops->read(fs, file, 0, data, size);
    fs->ops->close(fs, file);
    return size;
}

static void put_bytes(const uint8_t *data, size_t size)
{
    int file = -1;
    cr_assert_eq(fs->ops->open(fs, PATH, FS_CREATE, &file), 0);
    cr_assert(size == 0 || fs->ops->write(fs, file, 0, data, size) == 0);
    fs->ops->close(fs, file);
}

Test(sealed, every_flipped_bit_and_every_other_length_is_refused_by_name)
{
    uint8_t data[128] = {0};
    cr_assert(write_file("one", "two"));
    cr_assert_str_eq(read_file(), "onetwo");
    size_t size = get_bytes(data);
    for (size_t bit = 0; bit < 8 * size; bit++) {
        memory_fs_flip(fs, PATH, bit / 8, 1U << bit % 8);
        REQUIRE(read_file() == NULL && strstr(error.text, PATH) != NULL, "bit %zu", bit);
        memory_fs_flip(fs, PATH, bit / 8, 1U << bit % 8);
    }
    for (size_t length = 0; length < sizeof data; length++) {
        put_bytes(data, length);
        REQUIRE((read_file() != NULL) == (length == size), "%zu bytes", length);
    }
}

Test(sealed, blocks_that_have_changed_places_are_refused)
{
    uint8_t data[128];
    uint8_t swapped[128];
    cr_assert(write_file("one", "two"));
    size_t size = get_bytes(data);
    memcpy(swapped, data, size);
    memcpy(swapped + 32, data + 47, 15);
    memcpy(swapped + 47, data + 32, 15);
    put_bytes(swapped, size);
    cr_assert_null(read_file());
}

Test(sealed, a_newer_format_is_refused_by_its_number)
{
    uint8_t data[128];
    cr_assert(write_file("one", "two"));
    size_t size = get_bytes(data);
    endian_put32(data + 8, 2);
    endian_put64(data + 24, XXH3_64bits(data, 24));
    put_bytes(data, size);
    cr_assert_null(read_file());
    expect_mention(error.text, "backup format 2 is newer");
}

Test(sealed, a_power_cut_at_any_step_leaves_the_old_file_or_the_new)
{
    struct random random = {1};
    for (uint64_t round = 0; round < 200; round++) {
        cr_assert(write_file("o", "ld"));
        memory_fs_die_at(fs, 1 + round % 10);
        bool written = write_file("ne", "w");
        memory_fs_lose_power(fs, MEMORY_RANDOM, &random);
        const char *text = read_file();
        REQUIRE(text != NULL, "%s", error.text);
        REQUIRE(strcmp(text, "new") == 0 || (!written && strcmp(text, "old") == 0), "%s", text);
    }
}
