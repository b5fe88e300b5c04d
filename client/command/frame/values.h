/* Prints what statements returned, to stdout. Rows are written as they are read, so a long scan
 * needs no second copy. */
#ifndef VOW_CLIENT_COMMAND_FRAME_VALUES_H
#define VOW_CLIENT_COMMAND_FRAME_VALUES_H

#include "client/include/vow.h"
#include "common/wire/statement.h"

void values_print_json(const vow_result *result, size_t index);

/* As lines such as `p1/alice = 950`. False for a statement that gives nothing to print. */
bool values_print(const struct statement *statement, const vow_result *result, size_t index);

#endif
