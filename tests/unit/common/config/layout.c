#include "common/config/layout.h"
#include "common/base/random.h"
#include "tests/unit/common/expect.h"

#include <stdio.h>

TestSuite(config_layout, .timeout = 120);

static struct layout layout_of(const char *participants)
{
    struct layout layout = {0};
    struct bytes rest = bytes_of(participants);
    for (struct bytes name; bytes_split(&rest, ' ', &name);) {
        layout_add_participant(&layout, name);
    }
    return layout;
}

static void add_table(struct layout *layout, const char *table, const char *on)
{
    uint64_t set = 0;
    cr_assert(layout_parse_names(layout, bytes_of(on), &set));
    layout_add_table(layout, bytes_of(table), set);
}

static const char *home(const struct layout *layout, const char *table, struct bytes key)
{
    return layout->names[layout_place(layout, bytes_of(table), key)];
}

static const char *home_of_number(const struct layout *layout, const char *table, int number)
{
    uint8_t space[INTEGER_TEXT_BYTES];
    return home(layout, table, bytes_from_integer(number, space));
}

/* If this fails, an upgrade would lose stored keys. The values were worked out apart from
 * layout.c, from the rule alone. */
Test(config_layout, placements_never_change)
{
    const struct {
        struct bytes key;
        const char *among_three;
        const char *among_two;
    } cases[] = {
        {LITERAL("alice"), "p3", "p1"},    {LITERAL("bob"), "p2", "p2"},
        {LITERAL("carol"), "p2", "p2"},    {LITERAL("dave"), "p1", "p1"},
        {LITERAL("0"), "p3", "p1"},        {LITERAL("1"), "p2", "p2"},
        {LITERAL("\xff\0\1"), "p2", "p2"}, {LITERAL("é"), "p3", "p2"},
    };
    struct layout layout = layout_of("p1 p2 p3");
    add_table(&layout, "accounts", "p1 p2");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        expect_text(home(&layout, "any", cases[i].key), cases[i].among_three);
        expect_text(home(&layout, "accounts", cases[i].key), cases[i].among_two);
    }

    /* XXH3 takes a different path for each range of lengths. */
    char key[LIMIT_KEY_BYTES];
    struct buffer digits = {0};
    memset(key, 'k', sizeof key);
    for (size_t size = 1; size <= sizeof key; size += 9) {
        buffer_append(&digits, home(&layout, "any", bytes_at(key, size)) + 1, 1);
    }
    expect_text(buffer_string(&digits), "213133122222122323132122112223133321233333212");
    buffer_free(&digits);
    layout_free(&layout);
}

Test(config_layout, a_table_goes_to_its_namesake_then_its_list_then_the_default_then_everyone)
{
    struct layout layout = layout_of("p1 p2 p3");
    add_table(&layout, "accounts", "p1 p3");
    cr_expect_eq(layout_shards(&layout, LITERAL("other")), 7);
    add_table(&layout, "*", "p3");
    cr_expect_eq(layout_shards(&layout, LITERAL("p2")), 2);
    cr_expect_eq(layout_shards(&layout, LITERAL("accounts")), 5);
    const char *const others[] = {"other", "P2", "account", "accountss", "Accounts"};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        cr_expect_eq(layout_shards(&layout, bytes_of(others[i])), 4, "%s", others[i]);
    }
    expect_text(home(&layout, "p2", LITERAL("alice")), "p2");
    layout_free(&layout);
}

Test(config_layout, keys_spread_evenly_over_any_number_of_participants)
{
    enum {
        SHARE = 2000,
        SLACK = 200 /* over four standard deviations */
    };
    struct layout layout = {0};
    for (int count = 1; count <= LIMIT_PARTICIPANTS; count++) {
        char name[16];
        snprintf(name, sizeof name, "p%d", count);
        layout_add_participant(&layout, bytes_of(name));
        if (count > 8 && count < LIMIT_PARTICIPANTS) {
            continue;
        }
        int held[LIMIT_PARTICIPANTS] = {0};
        for (int key = 0; key < SHARE * count; key++) {
            uint8_t space[INTEGER_TEXT_BYTES];
            held[layout_place(&layout, LITERAL("t"), bytes_from_integer(key, space))]++;
        }
        for (int i = 0; i < count; i++) {
            cr_expect_leq(abs(held[i] - SHARE), SLACK, "%d of %d holds %d", i, count, held[i]);
        }
    }
}

Test(config_layout, a_new_participant_takes_keys_but_moves_none_between_the_others)
{
    const struct layout before = layout_of("p1 p2 p3");
    const struct layout after = layout_of("p1 p4 p2 p3");
    int taken = 0;
    for (int key = 0; key < 2000; key++) {
        if (strcmp(home_of_number(&after, "t", key), "p4") == 0) {
            taken++;
        } else {
            expect_text(home_of_number(&after, "t", key), home_of_number(&before, "t", key));
        }
    }
    cr_expect_gt(taken, 0);
}

static void expect_same_layout(const struct layout *a, const struct layout *b)
{
    const char *const tables[] = {"accounts", "счета", "other", "p2"};
    cr_expect_eq(layout_fingerprint(a), layout_fingerprint(b));
    for (int key = 0; key < 1000; key++) {
        const char *table = tables[key % COUNT_OF(tables)];
        expect_text(home_of_number(a, table, key), home_of_number(b, table, key));
    }
}

Test(config_layout, neither_another_order_nor_a_trip_through_text_moves_a_key)
{
    struct layout first = layout_of("p1 p2 p3 p10");
    add_table(&first, "accounts", "p1 p2");
    add_table(&first, "счета", "p2 p3 p10");
    add_table(&first, "*", "p1 p10");
    struct layout second = layout_of("p3 p10 p2 p1");
    add_table(&second, "*", "p10 p1");
    add_table(&second, "счета", "p10 p3 p2");
    add_table(&second, "accounts", "p2 p1");
    expect_same_layout(&first, &second);

    struct buffer text = {0};
    struct layout third;
    struct error error;
    layout_format(&second, &text);
    cr_assert(layout_parse(buffer_bytes(&text), &third, &error), "%s", error.text);
    expect_same_layout(&first, &third);
    buffer_free(&text);
    layout_free(&first);
    layout_free(&second);
    layout_free(&third);
}

static const char stored_text[] = "participants p1 p2 p3\ntable * p1 p2 p3\ntable accounts p1 p2\n";

Test(config_layout, the_text_and_its_fingerprint_never_change)
{
    struct layout layout = layout_of("p3 p1 p2");
    struct buffer text = {0};
    add_table(&layout, "accounts", "p2 p1");
    layout_format(&layout, &text);
    expect_text(buffer_string(&text), stored_text);
    cr_expect_eq(layout_fingerprint(&layout), 0xefae0da0c633aa92);
    add_table(&layout, "*", "p1 p2 p3");
    cr_expect_eq(layout_fingerprint(&layout), 0xefae0da0c633aa92);
    add_table(&layout, "*", "p1 p2");
    cr_expect_neq(layout_fingerprint(&layout), 0xefae0da0c633aa92);
    buffer_free(&text);
    layout_free(&layout);
}

Test(config_layout, tables_added_in_any_order_are_all_found)
{
    enum {
        TABLES = 3000
    };
    struct layout layout = layout_of("a b c d");
    uint8_t space[INTEGER_TEXT_BYTES];
    for (int i = 0; i < TABLES; i++) {
        int number = i * 7 % TABLES;
        layout_add_table(&layout, bytes_from_integer(number, space), 1 + number % 14);
    }
    for (int number = 0; number < TABLES; number++) {
        cr_assert_eq(layout_shards(&layout, bytes_from_integer(number, space)), 1U + number % 14);
    }
    cr_expect_eq(layout_shards(&layout, bytes_from_integer(TABLES, space)), 15);
    layout_free(&layout);
}

Test(config_layout, a_set_goes_to_names_and_back)
{
    const struct layout layout = layout_of("p1 p2 p3");
    struct buffer names = {0};
    uint64_t set = 9;
    layout_append_names(&layout, 6, &names);
    expect_text(buffer_string(&names), "p2 p3");
    cr_expect(layout_parse_names(&layout, LITERAL("p3  p2"), &set) && set == 6);
    cr_expect(layout_parse_names(&layout, (struct bytes){0}, &set) && set == 0);
    cr_expect(!layout_parse_names(&layout, LITERAL("p1 p9 p3"), &set) && set == 5);
    buffer_free(&names);
}

static void expect_bad_layout(struct bytes text, const char *message)
{
    struct layout layout;
    struct error error;
    cr_assert_not(layout_parse(text, &layout, &error), "%s", escape_show(text).text);
    expect_mention(error.text, message);
    cr_expect(layout.tables == NULL && layout.participant_count == 0);
}

Test(config_layout, bad_text_is_refused_with_its_line)
{
#define HEAD "participants a b\ntable * a\n"
    const char *const cases[][2] = {
        {"", "cut short"},
        {"participants a\n", "cut short"},
        {HEAD "table t a", "cut short"},
        {"table * a\n", "line 1 of the layout: expected \"participants\""},
        {"participants\n", "line 1 of the layout: there is no participant"},
        {"participants a a\n", "participant a is given twice"},
        {"participants a  b\n", "the name is 0 bytes long"},
        {"participants a\x1b\n", "the name \"a\\x1b\""},
        {"participants a\ntable t a\n", "line 2 of the layout: expected \"*\""},
        {HEAD "\n", "line 3 of the layout: expected \"table\""},
        {HEAD "range t a\n", "expected \"table\" but found \"range\""},
        {HEAD "table\n", "the table name is empty"},
        {HEAD "table * b\n", "the table name \"*\""},
        {HEAD "table t\n", "\"\" is not a list of its participants"},
        {HEAD "table t a c\n", "\"a c\" is not a list of its participants"},
        {HEAD "table b a\n", "table b is named after a participant"},
        {HEAD "table t a\ntable t b\n", "line 4 of the layout: table t is repeated"},
        {HEAD "table u a\ntable t b\n", "out of order"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        expect_bad_layout(bytes_of(cases[i][0]), cases[i][1]);
    }
}

Test(config_layout, text_past_a_limit_is_refused)
{
    struct buffer text = {0};
    buffer_printf(&text, "participants");
    for (int i = 0; i <= LIMIT_PARTICIPANTS; i++) {
        buffer_printf(&text, " p%d", i);
    }
    expect_bad_layout(buffer_bytes(&text), "more than 64 participants");
    buffer_clear(&text);
    buffer_printf(&text, "participants %065d\n", 0);
    expect_bad_layout(buffer_bytes(&text), "65 bytes long");
    buffer_clear(&text);
    buffer_printf(&text, HEAD "table %065d a\n", 0);
    expect_bad_layout(buffer_bytes(&text), "65 bytes long");
    buffer_free(&text);
}

Test(config_layout, garbled_text_is_refused_or_places_every_key)
{
    struct random random = {3};
    int accepted = 0;
    for (int round = 0; round < 5000; round++) {
        const size_t size = strlen(stored_text);
        uint8_t *text = exact_copy((const uint8_t *)stored_text, size);
        text[random_below(&random, size)] = (uint8_t)random_next(&random);
        struct layout layout;
        struct error error;
        if (layout_parse(bytes_at(text, size), &layout, &error)) {
            accepted++;
            int index = layout_place(&layout, LITERAL("accounts"), LITERAL("k"));
            cr_assert(index >= 0 && (size_t)index < layout.participant_count);
            layout_free(&layout);
        }
        free(text);
    }
    cr_expect(accepted > 0 && accepted < 2500);
}

static void expect_round_trip(const struct layout *layout, const char *expected)
{
    struct buffer text = {0};
    struct layout parsed;
    struct error error;
    layout_format(layout, &text);
    expect_text(buffer_string(&text), expected);
    cr_assert(layout_parse(buffer_bytes(&text), &parsed, &error), "%s", error.text);
    cr_expect_eq(layout_fingerprint(&parsed), layout_fingerprint(layout));
    layout_free(&parsed);
    buffer_free(&text);
}

Test(config_layout, a_database_holds_no_table_and_moves_no_key)
{
    struct layout layout = layout_of("p1 orders p2");
    layout.postgres = 2;
    cr_expect_eq(layout_shards(&layout, bytes_of("t")), 5);
    cr_expect_eq(layout_place(&layout, bytes_of("orders"), bytes_of("k")), LAYOUT_NOBODY);
    expect_round_trip(&layout, "participants orders p1 p2\npostgres orders\ntable * p1 p2\n");
    layout.postgres = 7;
    cr_expect_eq(layout_shards(&layout, bytes_of("t")), 0);
    expect_round_trip(&layout, "participants orders p1 p2\npostgres orders p1 p2\ntable *\n");
}
