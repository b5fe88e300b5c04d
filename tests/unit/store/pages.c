/* The walk behind `vow verify`, against what LMDB itself reads. */
#include "storage/verify/pages.h"
#include "tests/unit/store/fixture.h"

#include "common/base/random.h"
#include "tests/unit/common/expect.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PAGE_BYTES = 4096,
    ROWS = 60,
};

static struct shelf shelf;
static struct findings findings;
static const uint8_t filling[3 * PAGE_BYTES];

static void set_up(void)
{
    shelf = shelf_create();
}

static void tear_down(void)
{
    shelf_remove(&shelf);
}

TestSuite(store_pages, .init = set_up, .fini = tear_down, .timeout = 120);

static struct bytes item_of(size_t row)
{
    static char text[32];
    snprintf(text, sizeof text, "t/item-%zu", row);
    return bytes_of(text);
}

static void count_row(void *context, struct database_row row)
{
    (void)row;
    ++*(size_t *)context;
}

static size_t walk(void)
{
    size_t rows = 0;
    findings.count = 0;
    pages_walk(shelf.directory.store_path, count_row, &rows, NULL, &findings);
    return rows;
}

Test(store_pages, no_history_of_writes_and_deletes_looks_damaged)
{
    static bool present[3000];
    struct random random = {1};
    size_t rows = 0;
    for (size_t round = 0; round < 40; round++) {
        REQUIRE(walk() == rows && findings.count == 0, "%s", findings.first[0].text);
        for (size_t i = 0; i < 1000; i++) {
            size_t row = random_below(&random, sizeof present);
            size_t size = random_below(&random, random_percent(&random, 3) ? sizeof filling : 600);
            rows -= present[row];
            present[row] = random_percent(&random, round % 20 < 10 ? 90 : 2);
            rows += present[row];
            store_put(&shelf.store, item_of(row),
                      present[row] ? bytes_at(filling, size) : (struct bytes){0});
        }
        shelf_checkpoint(&shelf);
    }
}

static size_t size_of(size_t row)
{
    return row == 7 ? PAGE_BYTES + 100 : 100 + row;
}

/* It has a branch, leaves, an overflow and free pages. Returns its size. */
static size_t fill(void)
{
    for (size_t row = 0; row < ROWS; row++) {
        store_put(&shelf.store, item_of(row), bytes_at(filling, size_of(row)));
        if (row % 30 == 29) {
            shelf_checkpoint(&shelf);
        }
    }
    struct stat file;
    cr_assert_eq(stat(shelf.directory.store_path, &file), 0);
    return file.st_size;
}

static void check_lmdb_reads_all(size_t offset)
{
    shelf_reopen(&shelf);
    for (size_t row = 0; row < ROWS; row++) {
        struct bytes value;
        struct error error;
        REQUIRE(store_get(&shelf.store, item_of(row), &value, &error) && value.size == size_of(row),
                "a flip at %zu went unnoticed, and row %zu is lost", offset, row);
    }
}

Test(store_pages, a_flip_anywhere_is_found_or_does_no_harm)
{
    size_t file_bytes = fill();
    size_t found = 0;
    for (size_t offset = 0; offset < file_bytes; offset += offset % PAGE_BYTES < 160 ? 1 : 37) {
        uint8_t mask = 1U << random_mix(offset) % 8;
        scratch_directory_flip(&shelf.directory, offset, mask);
        size_t rows = walk();
        found += findings.count > 0;
        if (findings.count == 0) {
            REQUIRE(rows == ROWS, "offset %zu", offset);
            check_lmdb_reads_all(offset);
        }
        scratch_directory_flip(&shelf.directory, offset, mask);
    }
    cr_assert_gt(found, 500);
}

Test(store_pages, a_file_that_was_cut_anywhere_is_found)
{
    for (size_t size = fill(); size > 0;) {
        size -= PAGE_BYTES / 2;
        cr_assert_eq(truncate(shelf.directory.store_path, (off_t)size), 0);
        walk();
        expect_mention(findings.count > 0 ? findings.first[0].text : "", "cut short");
    }
}

Test(store_pages, a_damaged_length_fails_a_get_and_does_not_crash_it)
{
    fill();
    /* The key follows 4 bytes of the value's length, 2 of flags and 2 of its own length. */
    uint64_t length = scratch_directory_find(&shelf.directory, item_of(ROWS - 1)) - 8;
    for (size_t bit = 20; bit < 32; bit++) {
        struct bytes value;
        struct error error;
        scratch_directory_flip(&shelf.directory, length + bit / 8, 1U << bit % 8);
        cr_assert_not(store_get(&shelf.store, item_of(ROWS - 1), &value, &error));
        expect_mention(error.text, "length of a row");
        scratch_directory_flip(&shelf.directory, length + bit / 8, 1U << bit % 8);
    }
}
