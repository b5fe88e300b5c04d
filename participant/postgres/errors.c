#include "participant/postgres/errors.h"

#include "common/base/memory.h"

#include <stdio.h>

/* The first that matches counts. */
static const struct {
    const char *pattern;
    enum reason reason;
} meanings[] = {
    {"40P01", REASON_DEADLOCK},
    {"40001", REASON_SERIALIZATION},
    {"55P03", REASON_LOCK_TIMEOUT},
    {"57014", REASON_TIMEOUT}, /* statement_timeout, or someone's pg_cancel_backend */
    {"57P", REASON_UNAVAILABLE},
    {"53100", REASON_NO_SPACE},
    {"53", REASON_OVERLOADED}, /* max_prepared_transactions among them */
    {"54", REASON_LIMIT},
    {"23", REASON_CONSTRAINT},
    {"25006", REASON_READ_ONLY},
    {"", REASON_SQL},
};

bool errors_match(const struct failure *failure, const char *pattern)
{
    return strncmp(failure->sqlstate, pattern, strlen(pattern)) == 0;
}

void errors_describe(const char *sqlstate, const char *text, struct failure *failure)
{
    snprintf(failure_begin(failure)->sqlstate, sizeof failure->sqlstate, "%s", sqlstate);
    size_t i = 0;
    while (!errors_match(failure, meanings[i].pattern)) {
        i++;
    }
    error_set(failure_because(failure, meanings[i].reason), "%s", text);
}

void errors_describe_loss(const struct agent *agent, const char *sqlstate, const char *cause,
                          struct failure *failure)
{
    if (cause != NULL) {
        errors_describe(sqlstate, cause, failure);
    }
    if (strcmp(sqlstate, SQLSTATE_TOO_LARGE) != 0) {
        error_set(failure_because(failure, REASON_UNAVAILABLE),
                  "the connection to PostgreSQL was lost: %.700s; %s connects again by itself, so "
                  "retry once the server runs",
                  failure->error.text, agent->node->name);
    }
}
