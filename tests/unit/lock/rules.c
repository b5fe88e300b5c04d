/* The rules of lock.h, one example each. */
#include "participant/lock/deadlock/policy.h"

#include "common/base/memory.h"

#include <criterion/criterion.h>

static struct lock_table table;
static struct lock_owner owners[5]; /* the oldest first */
static struct lock_owner *const first = &owners[0];
static struct lock_owner *const second = &owners[1];
static struct lock_owner *const third = &owners[2];
static struct lock_owner *const fourth = &owners[3];

static void set_up(void)
{
    lock_table_init(&table, &deadlock_wound_wait);
    for (size_t i = 0; i < COUNT_OF(owners); i++) {
        owners[i] = (struct lock_owner){.priority = i + 1, .txid = {1, i + 1}};
    }
}

static void release_all(void)
{
    for (size_t i = 0; i < COUNT_OF(owners); i++) {
        lock_release(&table, &owners[i]);
    }
    INVARIANT(table.locks == NULL);
}

TestSuite(lock_rules, .init = set_up, .fini = release_all, .timeout = 120);

static bool ask(struct lock_owner *owner, const char *name, enum lock_mode mode)
{
    lock_want(&table, owner, bytes_of(name), mode);
    return lock_submit(&table, owner);
}

Test(lock_rules, two_owners_share_a_lock_as_the_textbook_matrix_says)
{
    static const char *const shares[] = {
        [LOCK_IS] = "yyyy-",  [LOCK_IX] = "yy---", [LOCK_S] = "y-y--",
        [LOCK_SIX] = "y----", [LOCK_X] = "-----",
    };
    for (enum lock_mode held = LOCK_IS; held <= LOCK_X; held++) {
        for (enum lock_mode asked = LOCK_IS; asked <= LOCK_X; asked++) {
            cr_assert(ask(first, "t", held));
            cr_expect_eq(ask(second, "t", asked), shares[held][asked - LOCK_IS] == 'y',
                         "%s after %s", lock_mode_name(asked), lock_mode_name(held));
            release_all();
        }
    }
}

Test(lock_rules, reading_a_table_and_writing_in_it_is_one_six_lock)
{
    cr_assert(ask(first, "t", LOCK_S) && ask(first, "t", LOCK_IX) && ask(first, "t", LOCK_IS));
    cr_expect_eq(first->request_count, 1);
    cr_expect_eq(lock_held(&table, first, bytes_of("t")), LOCK_SIX);
}

Test(lock_rules, a_reader_does_not_pass_a_waiting_writer)
{
    cr_assert(ask(first, "k", LOCK_S));
    cr_assert_not(ask(second, "k", LOCK_X));
    cr_assert_not(ask(third, "k", LOCK_S));
    cr_assert_not(ask(fourth, "k", LOCK_S));

    lock_release(&table, first);
    cr_expect_eq(lock_take_ready(&table), second);
    cr_expect_null(lock_take_ready(&table));

    lock_release(&table, second);
    cr_expect_eq(lock_take_ready(&table), third);
    cr_expect_eq(lock_take_ready(&table), fourth);
}

Test(lock_rules, a_waiter_that_leaves_lets_in_those_behind_it)
{
    cr_assert(ask(first, "k", LOCK_S));
    cr_assert_not(ask(second, "k", LOCK_X));
    cr_assert_not(ask(third, "k", LOCK_S));
    lock_release(&table, second);
    cr_expect_eq(lock_take_ready(&table), third);
}

Test(lock_rules, an_upgrade_goes_before_an_earlier_new_request)
{
    cr_assert(ask(first, "k", LOCK_S) && ask(second, "k", LOCK_S));
    cr_assert_not(ask(third, "k", LOCK_X));
    cr_assert_not(ask(second, "k", LOCK_X));
    lock_release(&table, first);
    cr_expect_eq(lock_take_ready(&table), second);
    cr_expect_null(lock_take_ready(&table));
    cr_expect_null(lock_take_wounded(&table));
}

Test(lock_rules, an_owner_is_ready_only_with_its_last_lock)
{
    cr_assert(ask(first, "a", LOCK_X) && ask(second, "b", LOCK_X));
    lock_want(&table, third, bytes_of("a"), LOCK_S);
    cr_assert_not(ask(third, "b", LOCK_S));
    lock_release(&table, first);
    cr_expect_null(lock_take_ready(&table));
    lock_release(&table, second);
    cr_expect_eq(lock_take_ready(&table), third);
}

Test(lock_rules, the_older_of_two_in_a_deadlock_wounds_the_younger_and_says_where)
{
    cr_assert(ask(first, "a", LOCK_X) && ask(second, "b", LOCK_X));
    cr_assert_not(ask(second, "a", LOCK_X));
    cr_expect_null(lock_take_wounded(&table));

    cr_assert_not(ask(first, "b", LOCK_X));
    cr_assert_eq(lock_take_wounded(&table), second);
    cr_expect(bytes_equal(lock_name(second->wounded_at), bytes_of("b")));
    cr_expect_eq(txid_compare(second->wounded_by, first->txid), 0);
    cr_expect_null(lock_take_wounded(&table));
}

Test(lock_rules, an_upgrade_that_passes_an_older_waiter_wounds_itself)
{
    cr_assert(ask(first, "t", LOCK_IX) && ask(third, "t", LOCK_IS));
    cr_assert_not(ask(second, "t", LOCK_S));
    cr_expect_null(lock_take_wounded(&table));
    cr_assert(ask(third, "t", LOCK_IX));
    cr_expect_eq(lock_take_wounded(&table), third);
}

Test(lock_rules, a_released_owner_turns_up_nowhere)
{
    cr_assert(ask(fourth, "k", LOCK_X));
    cr_assert_not(ask(third, "k", LOCK_X));
    cr_assert_not(ask(first, "k", LOCK_X));
    lock_release(&table, fourth);
    lock_release(&table, third);
    cr_expect_null(lock_take_wounded(&table));
    cr_expect_eq(lock_take_ready(&table), first);
    cr_expect_null(lock_take_ready(&table));
}

Test(lock_rules, an_impatient_owner_wounds_nobody)
{
    first->impatient = true;
    cr_assert(ask(second, "k", LOCK_X));
    cr_assert_not(ask(first, "k", LOCK_X));
    cr_expect_null(lock_take_wounded(&table));
}
