/* The many ways to write an action. Each of these is the same read:
 *
 *     r1(x)   R1[x]   R_1(x)   r_{1}(x)   r₁(x)   read1(x)   T1:R(x)   r(T1, x)   r1[x=50]
 */
#ifndef VOW_CLIENT_CHECK_SCHEDULE_NOTATION_H
#define VOW_CLIENT_CHECK_SCHEDULE_NOTATION_H

#include "client/check/schedule/schedule.h"

struct notation {
    struct bytes text;
    size_t at; /* after an error, where the fault is */
};

struct written_action {
    enum action_kind kind;
    uint32_t number;
    struct bytes item; /* absent unless it reads or writes */
    size_t offset;
};

/* Starts after the schedule's name, such as "S1 =", if it has one. */
struct notation notation_open(struct bytes text);

/* Skips separators and comments. False at the end of the text. */
bool notation_has_action(struct notation *notation);

bool notation_take_action(struct notation *notation, struct written_action *action,
                          struct error *error);

#endif
