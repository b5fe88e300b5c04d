/* LMDB has no checksums of its own. A read that meets a damaged row must say so. */
#include "tests/unit/store/fixture.h"

#include "common/base/limits.h"
#include "storage/verify/lmdb_layout.h"
#include "tests/unit/common/expect.h"

#include <stdio.h>
#include <unistd.h>

enum {
    ROWS = 9,
    VICTIM = 4,
    ITEM_BYTES = sizeof "t/item-0" - 1,
    ROW_BYTES = ITEM_BYTES + 4 + sizeof "value-0" - 1, /* with its checksum */
};

static struct shelf shelf;
static char items[ROWS][24];
static char values[ROWS][24];
static uint64_t victim_offset;

static void set_up(void)
{
    shelf = shelf_create();
    for (int i = 0; i < ROWS; i++) {
        snprintf(items[i], sizeof items[i], "t/item-%d", i);
        snprintf(values[i], sizeof values[i], "value-%d", i);
        store_put(&shelf.store, bytes_of(items[i]), bytes_of(values[i]));
    }
    shelf_checkpoint(&shelf);
    victim_offset = scratch_directory_find(&shelf.directory, bytes_of(items[VICTIM]));
}

static void tear_down(void)
{
    shelf_remove(&shelf);
}

TestSuite(store_damage, .init = set_up, .fini = tear_down, .timeout = 120);

static bool check_row(void *context, struct bytes item, struct bytes value)
{
    size_t *row = context;
    REQUIRE(*row < ROWS && bytes_equal(item, bytes_of(items[*row])) &&
                bytes_equal(value, bytes_of(values[*row])),
            "served \"%s\" as row %zu", escape_show(item).text, *row);
    ++*row;
    return true;
}

static void check_names_the_file(const struct error *error)
{
    REQUIRE(strstr(error->text, shelf.directory.store_path) != NULL, "%s", error->text);
}

static void check_scan_of_table_fails(void)
{
    size_t row = 0;
    struct error error;
    REQUIRE(!store_scan(&shelf.store, bytes_of("t/"), bytes_of("t0"), check_row, &row, &error),
            "a scan ended well after %zu rows", row);
    check_names_the_file(&error);
}

static void check_only_the_victim_fails(void)
{
    for (size_t row = 0; row < ROWS; row++) {
        struct bytes value;
        struct error error;
        bool served = store_get(&shelf.store, bytes_of(items[row]), &value, &error);
        REQUIRE(served == (row != VICTIM), "row %zu", row);
        if (served) {
            REQUIRE(bytes_equal(value, bytes_of(values[row])), "row %zu", row);
        } else {
            check_names_the_file(&error);
            REQUIRE(strstr(error.text, items[row]) != NULL, "%s", error.text);
        }
    }
}

static void check_no_row_seems_absent(void)
{
    for (size_t row = 0; row < ROWS; row++) {
        struct bytes value;
        struct error error;
        REQUIRE(!store_get(&shelf.store, bytes_of(items[row]), &value, &error) ||
                    bytes_equal(value, bytes_of(values[row])),
                "row %zu seems absent", row);
    }
}

static void flip_each_bit(size_t from, size_t to, void (*check)(void))
{
    for (size_t bit = 8 * from; bit < 8 * to; bit++) {
        scratch_directory_flip(&shelf.directory, victim_offset + bit / 8, 1U << bit % 8);
        shelf_reopen(&shelf);
        check();
        scratch_directory_flip(&shelf.directory, victim_offset + bit / 8, 1U << bit % 8);
    }
}

Test(store_damage, a_flip_in_a_value_or_its_checksum_fails_only_that_get)
{
    flip_each_bit(ITEM_BYTES, ROW_BYTES, check_only_the_victim_fails);
}

Test(store_damage, a_flip_in_a_row_that_a_scan_meets_fails_it)
{
    flip_each_bit(0, ROW_BYTES, check_scan_of_table_fails);
}

Test(store_damage, a_flip_in_a_key_makes_no_item_seem_absent)
{
    flip_each_bit(0, ITEM_BYTES, check_no_row_seems_absent);
}

Test(store_damage, a_key_that_damage_has_moved_past_the_range_does_not_end_a_scan_early)
{
    scratch_directory_flip(&shelf.directory, victim_offset, 't' ^ 'u');
    check_scan_of_table_fails();
}

/* Where the row's node lies in its page, which is what the page's pointer to it says. */
static unsigned pointer_to(size_t row)
{
    uint64_t offset = scratch_directory_find(&shelf.directory, bytes_of(items[row]));
    return (offset - sizeof(struct lmdb_node)) % sysconf(_SC_PAGESIZE);
}

static void flip_pointer(size_t row, unsigned bits)
{
    uint64_t page = victim_offset - victim_offset % sysconf(_SC_PAGESIZE);
    uint64_t offset = page + sizeof(struct lmdb_page) + row * sizeof(uint16_t);
    scratch_directory_flip(&shelf.directory, offset, bits & 0xff);
    scratch_directory_flip(&shelf.directory, offset + 1, bits >> 8);
}

static void check_no_range_lacks_a_row(void)
{
    for (size_t from = 0; from < ROWS; from++) {
        for (size_t to = from + 1; to < ROWS; to++) {
            size_t row = from;
            struct error error;
            REQUIRE(!store_scan(&shelf.store, bytes_of(items[from]), bytes_of(items[to]), check_row,
                                &row, &error) ||
                        row == to,
                    "a scan from row %zu to %zu ended well at %zu", from, to, row);
        }
    }
}

Test(store_damage, a_pointer_that_leads_to_another_sound_row_hides_none)
{
    for (size_t row = 0; row < ROWS; row++) {
        for (size_t other = (row + 1) % ROWS; other != row; other = (other + 1) % ROWS) {
            unsigned bits = pointer_to(row) ^ pointer_to(other);
            flip_pointer(row, bits);
            shelf_reopen(&shelf);
            check_scan_of_table_fails();
            check_no_row_seems_absent();
            check_no_range_lacks_a_row();
            flip_pointer(row, bits);
        }
    }
}

Test(store_damage, a_file_that_was_cut_short_is_refused_at_open)
{
    static const uint8_t large[LIMIT_VALUE_BYTES];
    for (size_t row = 0; row < ROWS; row++) {
        store_put(&shelf.store, bytes_of(items[row]), bytes_at(large, sizeof large));
    }
    shelf_checkpoint(&shelf);
    cr_assert_eq(truncate(shelf.directory.store_path, MIB), 0);
    struct error error;
    cr_assert_null(database_open(shelf.directory.path, 0, false, &error));
    expect_mention(error.text, "data.mdb is cut short");
}
