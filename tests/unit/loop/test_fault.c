#include "common/base/memory.h"
#include "common/node/fault.h"

#include <criterion/criterion.h>

TestSuite(fault, .timeout = 120);

static struct fault parsed(const char *text)
{
    struct fault fault;
    struct error error;
    cr_assert(fault_parse(bytes_of(text), &fault, &error), "%s: %s", text, error.text);
    return fault;
}

Test(fault, text_gives_action_amount_and_point_whatever_its_case_and_spacing)
{
    struct fault fault = parsed(" Pause \t500 @ Coordinator.After-Decision\r\n");
    cr_assert_eq(fault.action, FAULT_PAUSE);
    cr_assert_eq(fault.amount, 500);
    cr_assert_eq(fault.point, POINT_COORDINATOR_AFTER_DECISION);
    cr_assert_str_eq(fault_show(&fault).text, "pause 500@coordinator.after-decision");
    cr_assert_eq(parsed("clear").point, POINT_NOW);
}

Test(fault, every_action_at_every_point_is_described_and_reads_back)
{
    for (int action = 0; action < FAULT_CLEAR; action++) {
        for (int point = 0; point < FAULT_POINT_COUNT; point++) {
            cr_assert_str_not_empty(fault_describe_action(action)->meaning);
            cr_assert_str_not_empty(fault_describe_point(point)->meaning);
            uint64_t amount = fault_describe_action(action)->detail[0] != '\0' ? 100 : 0;
            struct fault back = parsed(fault_show(&(struct fault){action, amount, point}).text);
            cr_assert((int)back.action == action && back.amount == amount &&
                      (int)back.point == point);
        }
    }
}

Test(fault, bad_text_is_refused_with_its_cause)
{
    static const char *const cases[][2] = {
        {"", "action is missing"},
        {"@coordinator.before-end", "action is missing"},
        {"crash@", "point is missing"},
        {"crash@now", "unknown point \"now\""},
        {"powerloss", "did you mean \"power-loss\"?"},
        {"\x1b[2Jexplode", "unknown action \"\\x1b[2Jexplode\"; see `vow fault --list`"},
        {"crash@coordinator.after-decisoin", "did you mean \"coordinator.after-decision\"?"},
        {"crash 5", "crash takes no amount"},
        {"pause", "pause needs an amount: pause MS"},
        {"pause 5s", "not \"5s\""},
        {"pause -1", "from 0 to 3600000"},
        {"delay 99999999999999999999", "from 0 to 3600000"},
        {"drop 101", "from 0 to 100"},
        {"drop 1 2", "not \"1 2\""},
        {"clear@coordinator.before-end", "cannot be armed"},
    };
    struct fault fault;
    struct error error;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cr_assert_not(fault_parse(bytes_of(cases[i][0]), &fault, &error), "%s", cases[i][0]);
        cr_assert_not_null(strstr(error.text, cases[i][1]), "%s", error.text);
    }
    cr_assert_not(fault_parse((struct bytes){0}, &fault, &error));
    cr_assert_not(fault_parse(bytes_at("crash\0", 6), &fault, &error));
}

Test(fault, point_fits_only_the_kind_of_node_in_its_name)
{
    struct error error;
    for (int point = POINT_NOW + 1; point < FAULT_POINT_COUNT; point++) {
        struct fault fault = {FAULT_CRASH, 0, point};
        bool coordinators = fault_describe_point(point)->name[0] == 'c';
        cr_assert(fault_check_start(&fault, coordinators, &error));
        cr_assert_not(fault_check_start(&fault, !coordinators, &error));
        cr_assert_not(fault_check_node(&fault, !coordinators, &error));
    }
}

Test(fault, only_a_participant_votes_no)
{
    struct error error;
    struct fault fault = parsed("vote-no");
    cr_assert(fault_check_node(&fault, false, &error));
    cr_assert_not(fault_check_node(&fault, true, &error));
}

Test(fault, running_node_refuses_the_recovery_point_and_says_how_to_arm_it)
{
    struct error error;
    struct fault fault = parsed("crash@participant.mid-recovery");
    cr_assert_not(fault_check_node(&fault, false, &error));
    cr_assert_not_null(strstr(error.text, "--fault 'crash@participant.mid-recovery'"));
}
