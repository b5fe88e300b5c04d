/* What the shell does with a line.
 *
 *     OUTSIDE --BEGIN--> INSIDE --a failure--> FAILED
 *        |'--a BEGIN that fails--> UNBEGUN --BEGIN--> INSIDE
 *        '---a BEGIN whose id had committed--> DUPLICATE
 *
 * COMMIT and ROLLBACK lead from any state to OUTSIDE. Only there do statements commit by
 * themselves, so those of a script that were meant for a transaction never take effect one by one.
 */
#ifndef VOW_CLIENT_COMMAND_SHELL_DIALOGUE_H
#define VOW_CLIENT_COMMAND_SHELL_DIALOGUE_H

#include "client/command/frame/subcommand.h"
#include "client/include/vow.h"
#include "common/base/bytes.h"

enum dialogue_state {
    DIALOGUE_OUTSIDE,
    DIALOGUE_INSIDE,
    DIALOGUE_FAILED,
    DIALOGUE_UNBEGUN,
    DIALOGUE_DUPLICATE,
};

/* Set the first three fields, and leave the rest zero. */
struct dialogue {
    vow_client *client;
    bool json;
    bool stops_on_failure;

    enum dialogue_state state;
    vow_txn *txn;     /* NULL while OUTSIDE */
    struct buffer id; /* of the latest transaction */
    enum exit_status first_failure;
    bool met_unknown;
    bool is_over; /* after `quit`, or a failure that stops it */
};

/* Answers each statement of the line. A line with a mistake runs nothing and gets one answer. */
void dialogue_take_line(struct dialogue *dialogue, struct bytes line, size_t number);

/* Rolls back what is open, and frees all but the client. */
void dialogue_end(struct dialogue *dialogue);

#endif
