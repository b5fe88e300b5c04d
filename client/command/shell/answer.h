/* The shell's answer to one statement: a line of JSON, or lines for people. Each is flushed. */
#ifndef VOW_CLIENT_COMMAND_SHELL_ANSWER_H
#define VOW_CLIENT_COMMAND_SHELL_ANSWER_H

#include "client/include/vow.h"
#include "common/base/bytes.h"

/* For BEGIN and ROLLBACK. `words` are for people. */
void answer_done(bool json, const char *words);

/* For COMMIT, and for a BEGIN or ROLLBACK whose id had committed before. */
void answer_committed(bool json, const vow_result *result, struct bytes id);

void answer_unknown(bool json, const vow_result *result, struct bytes id);

void answer_failure(bool json, const char *reason, bool retryable, const char *message);
void answer_abort(bool json, const vow_result *result, const char *message);

void answer_help(bool json);

#endif
