/* What a transaction's reads are promised when that is less than a place in the serial order: under
 * a weaker isolation level, or in a snapshot under timestamp ordering. */
#ifndef VOW_TESTS_SIM_SEEDS_PROMISES_H
#define VOW_TESTS_SIM_SEEDS_PROMISES_H

#include "tests/sim/seeds/readings.h"

/* What one attempt has read so far. It starts as zeroes, but for the two pointers. */
struct promises {
    const struct readings *readings;
    const struct attempt *attempt;
    struct bytes values[TABLES_MAX][KEYS];
    uint16_t held[TABLES_MAX]; /* the keys in `values` */
    int8_t *sightings; /* by tag: 1 if it has seen that transaction, -1 if it has missed it */
};

/* The list holds committed appends and the reader's own, and nothing else. It has all that were
 * acknowledged before the reader began. A snapshot sees all of a transaction, or none of it. */
void promises_judge_list(struct promises *promises, struct item item, struct bytes list);

/* From REPEATABLE READ up, an item keeps its value until promises_forget. */
void promises_judge_repeat(struct promises *promises, struct item item, struct bytes value);

/* The reader writes the item. */
void promises_forget(struct promises *promises, struct item item);

/* `sum` is that of all balances. */
void promises_judge_summary(const struct promises *promises, int64_t sum);

void promises_free(struct promises *promises);

#endif
