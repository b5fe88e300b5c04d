/* A spreadsheet runs a cell that starts with = + - or @ as a formula, and shows one that starts
 * with an apostrophe as text. Export puts an apostrophe before such a cell and import takes it off.
 * A cell that looks guarded already gets one more, so the two undo each other for every text:
 *
 *     =1+1  <->  '=1+1        '=1+1  <->  ''=1+1        -50  <->  -50        'tis  <->  'tis */
#ifndef VOW_CLIENT_COMMAND_DATA_FORMULA_H
#define VOW_CLIENT_COMMAND_DATA_FORMULA_H

#include "common/base/bytes.h"

bool formula_needs_guard(struct bytes text);
bool formula_is_guarded(struct bytes cell);

#endif
