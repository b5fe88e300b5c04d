#include "client/check/schedule/schedule.h"
#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#include <criterion/criterion.h>
#include <stdlib.h>

TestSuite(check_notation, .timeout = 120);

/* The schedule in its plainest spelling, or the error. */
static bool respell(struct bytes text, struct buffer *out)
{
    struct schedule schedule;
    struct error error;
    buffer_clear(out);
    if (!schedule_parse(text, "s", &schedule, &error)) {
        buffer_printf(out, "%s", error.text);
        return false;
    }
    for (uint32_t step = 0; step < schedule.action_count; step++) {
        buffer_printf(out, "%s%s", step > 0 ? " " : "", schedule_show(&schedule, step).text);
    }
    schedule_free(&schedule);
    return true;
}

static void assert_reads_as(const char *text, const char *wanted)
{
    struct buffer got = {0};
    respell(bytes_of(text), &got);
    cr_expect_str_eq(buffer_string(&got), wanted, "%s\n  gave: %s", text, buffer_string(&got));
    buffer_free(&got);
}

Test(check_notation, every_usual_spelling_gives_the_same_schedule)
{
    static const char *const spellings[] = {
        "r1(x) w12(y) c1 a12",
        "R1[x]; W12[y]; C1; A12;",
        "R_1(x), W_12(y), C_1, A_12.",
        "$r_{1}(x) \\rightarrow w_{12}(y) \\to c_{1}, a_{12}$",
        "r₁(x) → w₁₂(y) → c₁ → a₁₂",
        "r1(x)w12(y)c1a12",
        "r1(x) -> w12(y) --> c1 ---> a12",
        "S: r1(x) => w12(y) => c1 => a12",
        "S1 = <r1(x), w12(y), c1, a12>",
        "H_1 := ⟨r1(x) w12(y) c1 a12⟩",
        "Schedule A: {r1(x) w12(y) c1 a12}",
        "S₂′ =\n r1(x) w12(y) c1 a12",
        "# a title\n\nS': r1(x) -- first\n\tw12(y) // second\r\nc1 a12 # r3(z)",
        "read1(x) Write12(y) commit1 ABORT12",
        "read 1 ( x ) write 12 [ y ] commit T1 rollback T12",
        "T1:R(x), T12:W(y), T1:Commit, T12:Abort",
        "T1: r(x) T12 : w12(y) T1: commit T12: abort",
        "r(T1, x) w(12,y) commit(T1) abort(12)",
        "RT1(x) W_T12(y) Com1 a12()",
        "r1[x=50] w12(y, -5) c1 a12",
        "r1(x)\u00a0w12(y := y + 1)\u200b c01\u3000a012",
    };
    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        assert_reads_as(spellings[i], "r1(x) w12(y) c1 a12");
    }
}

Test(check_notation, items_ignore_letter_case_and_keep_their_first_spelling)
{
    assert_reads_as("r1(Ab) w2(aB) w2(p1/é) r0(7)", "r1(Ab) w2(Ab) w2(p1/é) r0(7)");
}

Test(check_notation, transaction_may_begin_explicitly)
{
    assert_reads_as("b1 begin T2 st3 start(4) r1(x)", "b1 b2 b3 b4 r1(x)");
}

Test(check_notation, error_names_the_line_the_column_and_the_cause)
{
    static const char *const cases[][2] = {
        {"", "s:1:1: the schedule is empty; expected actions such as r1(x) w2(x) c1"},
        {"S: # no\n", "s:2:1: the schedule is empty; expected actions such as r1(x) w2(x) c1"},
        {"r1(x) c1\n  w1(x)",
         "s:2:3: T1 acts after its commit at step 2; give a new transaction a new number"},
        {"a₁ c₁", "s:1:4: T1 acts after its abort at step 1; give a new transaction a new number"},
        {"r1(x) b1", "s:1:7: T1 already began at step 1"},
        {"r1(x) l2(x)",
         "s:1:7: unknown action \"l\"; use r (read), w (write), c (commit) or a (abort)"},
        {"r1(x) \x1b[0m",
         "s:1:7: expected an action such as r1(x), w1(x), c1 or a1, found \"\\x1b\""},
        {"r1(x", "s:1:5: expected \")\", but the line ends"},
        {"r1[x) c1", "s:1:5: expected \"]\", found \")\""},
        {"r1(x w2(x)", "s:1:6: expected \")\", found \"w\""},
        {"r1(x\xff)", "s:1:5: expected \")\", found \"\\xff\""},
        {"r1()", "s:1:4: expected the name of an item, found \")\""},
        {"r1x w2x", "s:1:3: expected an item in brackets, as in r1(x), found \"x\""},
        {"r1(x, y)", "s:1:7: an action takes one item; write r1(x) r1(y) for two"},
        {"c1(x)", "s:1:4: expected \")\", found \"x\""},
        {"w1(x) r(x)", "s:1:7: each action needs its transaction's number, as in r1(x) or T1:R(x)"},
        {"T1: R(A)      W(A)\nT2:      W(A)",
         "s:1:15: each action needs its transaction's number, as in r1(x) or T1:R(x)"},
        {"T1: r2(x)", "s:1:1: an action of T2 follows \"T1:\""},
        {"r18446744073709551617(x)",
         "s:1:1: the transaction's number is past the limit of 999999999"},
        {"S1: r1(x)\nS2: w1(x)", "s:2:1: a second schedule starts here; check one at a time"},
        {"c1 S: r2(x)", "s:1:4: a second schedule starts here; check one at a time"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_reads_as(cases[i][0], cases[i][1]);
    }
}

Test(check_notation, limits_are_met_exactly)
{
    struct buffer text = {0};
    struct buffer got = {0};
    buffer_printf(&text, "r999999999(%0*d)", LIMIT_ITEM_BYTES, 0);
    cr_assert(respell(buffer_bytes(&text), &got));
    buffer_clear(&text);
    buffer_printf(&text, "r1(%0*d)", LIMIT_ITEM_BYTES + 1, 0);
    assert_reads_as(buffer_string(&text),
                    "s:1:4: the item's name is longer than the limit of 465 bytes");
    buffer_clear(&text);
    buffer_printf(&text, "%-*s", SCHEDULE_LIMIT_BYTES, "c1 #");
    cr_assert(respell(buffer_bytes(&text), &got));
    buffer_printf(&text, " ");
    cr_assert_not(respell(buffer_bytes(&text), &got));
    cr_assert(strstr(buffer_string(&got), "longer than the limit of 16 MiB") != NULL);
    buffer_free(&text);
    buffer_free(&got);
}

Test(check_notation, jumbled_text_gives_a_schedule_or_a_placed_error_in_safe_text)
{
    static const char *const pieces[] = {
        "r1(x)", "w2[y]", "c1", "a", "T", "1", "_", "{",  "}", "(",    ")", ":",    "=",
        ",",     "-",     ">",  "#", " ", "₁", "r", "\n", "S", "\xe2", "x", "\x1b",
    };
    struct random random = {2};
    struct buffer text = {0};
    struct buffer got = {0};
    int parsed = 0;
    for (int round = 0; round < 20000; round++) {
        buffer_clear(&text);
        for (uint64_t left = 1 + random_below(&random, 6); left > 0; left--) {
            buffer_printf(&text, "%s", pieces[random_below(&random, COUNT_OF(pieces))]);
        }
        /* Of the exact size, so that a sanitizer sees any read past the end. */
        void *exact = memcpy(memory_alloc(text.size), text.data, text.size);
        bool is_schedule = respell(bytes_at(exact, text.size), &got);
        const char *said = buffer_string(&got);
        parsed += is_schedule;
        cr_assert((is_schedule || strncmp(said, "s:", 2) == 0) && escape_is_utf8(bytes_of(said)) &&
                      strpbrk(said, "\x1b\n") == NULL,
                  "round %d", round);
        free(exact);
    }
    cr_assert_gt(parsed, 100);
    buffer_free(&text);
    buffer_free(&got);
}
