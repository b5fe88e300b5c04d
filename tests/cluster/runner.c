/* Criterion's runner leaks when a filter has alternatives. It runs no code of vow's, so it alone is
 * spared the check for leaks: each test has a process of its own, which never sees this hook. */
#include <criterion/criterion.h>
#include <criterion/hooks.h>

static bool is_runner;

ReportHook(PRE_ALL)(struct criterion_test_set *tests)
{
    (void)tests;
    is_runner = true;
}

__attribute__((visibility("default"))) int __lsan_is_turned_off(void)
{
    return is_runner;
}
