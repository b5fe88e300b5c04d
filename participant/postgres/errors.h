/* PostgreSQL's errors as vow's reasons to abort. */
#ifndef VOW_PARTICIPANT_POSTGRES_ERRORS_H
#define VOW_PARTICIPANT_POSTGRES_ERRORS_H

#include "participant/postgres/state.h"

void errors_describe(const char *sqlstate, const char *text, struct failure *failure);

/* With `cause` NULL, the failure holds the server's last words, and they are the cause. */
void errors_describe_loss(const struct agent *agent, const char *sqlstate, const char *cause,
                          struct failure *failure);

/* `pattern` is a whole SQLSTATE, or the start of one. */
bool errors_match(const struct failure *failure, const char *pattern);

#endif
