#ifndef VOW_TESTS_SUPPORT_REQUIRE_H
#define VOW_TESTS_SUPPORT_REQUIRE_H

#include <criterion/criterion.h>

/* An assertion for inner loops. cr_assert sends the runner a message even when it passes. */
#define REQUIRE(condition, ...) ((condition) ? (void)0 : ({ cr_assert_fail(__VA_ARGS__); }))

#endif
