/* The promises that a torture run tests, and what it has found against each. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_VERDICT_H
#define VOW_CLIENT_COMMAND_TORTURE_VERDICT_H

#include "common/base/bytes.h"

#include <jansson.h>
#include <stdatomic.h>
#include <stdio.h>

enum promise {
    PROMISE_ATOMICITY,
    PROMISE_DURABILITY,
    PROMISE_SERIALIZABILITY,
    PROMISE_NO_LEFTOVERS,
    PROMISE_SURVIVAL,
    PROMISE_PROGRESS,
};

enum {
    PROMISE_COUNT = PROMISE_PROGRESS + 1,
    VERDICT_WITNESSES = 5, /* kept for each promise */
};

/* With neither a witness nor grounds, the promise was not checked. */
struct ruling {
    size_t witness_count;
    struct buffer witnesses[VERDICT_WITNESSES];
    struct buffer grounds;
};

/* All zeroes is an empty verdict. */
struct verdict {
    _Atomic uint64_t violations;
    struct ruling rulings[PROMISE_COUNT];
};

/* Any thread may call this. */
void verdict_violate(struct verdict *verdict, enum promise promise, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Says that the promise was checked in full, and how. A violation outweighs it. */
void verdict_uphold(struct verdict *verdict, enum promise promise, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Whether every promise was checked and kept. */
bool verdict_is_clean(const struct verdict *verdict);

void verdict_print(const struct verdict *verdict, FILE *out);
json_t *verdict_json(const struct verdict *verdict);
void verdict_free(struct verdict *verdict);

#endif
