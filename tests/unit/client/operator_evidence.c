#include "client/command/operator/evidence.h"

#include <criterion/criterion.h>

TestSuite(operator_evidence, .timeout = 120);

/* A letter a participant, in capitals if it is listed as a writer: Unheard, Doubt, Committed, no
 * Record, Not voted, and by hand Yes or aborted (X). */
static struct evidence *evidence_of(const char *letters)
{
    static const char order[] = "udcrnyx";
    static struct evidence evidence;
    evidence = (struct evidence){0};
    for (size_t i = 0; letters[i] != '\0'; i++) {
        char name[] = {'p', (char)('1' + i), '\0'};
        struct witness *witness = evidence_witness(&evidence, bytes_of(name));
        witness->knowledge = (enum knowledge)(strchr(order, letters[i] | 0x20) - order);
        witness->listed = letters[i] < 'a';
    }
    return &evidence;
}

Test(operator_evidence, only_the_weightiest_knowledge_of_writers_rules_an_outcome_out)
{
    static const struct {
        const char *letters;
        bool commit;
        bool abort;
    } cases[] = {
        {"DD", true, true},  {"DU", true, true},   {"DDr", true, true},  {"DDn", true, true},
        {"DC", true, false}, {"DY", true, false},  {"DR", false, true},  {"DN", false, true},
        {"DX", false, true}, {"DCX", true, false}, {"DRC", true, false}, {"DYR", false, true},
        {"DYX", true, true}, {"rr", false, false}, {"yu", false, false}, {"cc", false, false},
        {"dc", true, false}, {"dy", true, false},  {"dx", false, true},  {"dr", true, true},
    };
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        struct error why_not;
        const struct evidence *evidence = evidence_of(cases[i].letters);
        cr_expect_eq(evidence_allows_decision(evidence, OUTCOME_COMMITTED, &why_not),
                     cases[i].commit, "commit with %s", cases[i].letters);
        cr_expect_eq(evidence_allows_decision(evidence, OUTCOME_ABORTED, &why_not), cases[i].abort,
                     "abort with %s", cases[i].letters);
    }
}

Test(operator_evidence, a_decision_is_kept_while_another_participant_may_need_it)
{
    struct error why_not;
    cr_expect(evidence_allows_forgetting(evidence_of("yyr"), &why_not));
    cr_expect_not(evidence_allows_forgetting(evidence_of("rr"), &why_not));
    cr_expect_not(evidence_allows_forgetting(evidence_of("YD"), &why_not));

    struct evidence *evidence = evidence_of("xu");
    cr_expect_not(evidence_allows_forgetting(evidence, &why_not));
    evidence->witnesses[0].conflict = true;
    cr_expect(evidence_allows_forgetting(evidence, &why_not));
}
