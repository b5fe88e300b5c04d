/* Numbers distinct byte strings from 0, in the order in which they first appear, so that the
 * checkers can keep everything else in arrays. */
#ifndef VOW_CLIENT_CHECK_NAMES_H
#define VOW_CLIENT_CHECK_NAMES_H

#include "common/base/bytes.h"

/* All zeroes is an empty table. */
struct names {
    struct names_entry *table;
    struct names_entry **entries;
    size_t count;
    size_t capacity;
};

/* A name is new exactly when its number equals `count` as it was before the call. */
uint32_t names_add(struct names *names, struct bytes name);

/* As names_add, for a name made of two numbers. */
uint32_t names_add_pair(struct names *names, uint32_t first, uint64_t second);

/* Valid until the table is freed. */
struct bytes names_get(const struct names *names, uint32_t number);

void names_free(struct names *names);

#endif
