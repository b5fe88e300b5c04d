/* Turns statement text into steps, one at a time. It does no I/O and knows no cluster, takes any
 * bytes at all, and needs time in proportion to the text. docs/statements.md has the grammar. */
#ifndef VOW_CLIENT_LIB_LANGUAGE_PARSER_H
#define VOW_CLIENT_LIB_LANGUAGE_PARSER_H

#include "client/lib/language/lexer.h"
#include "common/wire/message.h"
#include "common/wire/statement.h"

enum step_kind {
    STEP_NONE, /* the text is over */
    STEP_STATEMENT,
    STEP_BEGIN,
    STEP_COMMIT,
    STEP_ROLLBACK,
};

/* How a transaction runs, from BEGIN's clauses. All zeroes is the default. */
struct manner {
    bool read_only;
    struct bound isolation;    /* an enum isolation */
    struct bound lock_wait_ms; /* 0 is NOWAIT */
};

struct step {
    enum step_kind kind;
    size_t at;                  /* where it starts, for lexer_place */
    struct statement statement; /* has passed statement_check */
    struct bytes id;            /* of BEGIN ID, or absent */
    struct manner manner;       /* of BEGIN */
};

struct parser {
    struct lexer lexer;
    const char *form; /* of the statement being read, for messages */

    /* Room for the quoted words of one step. */
    struct buffer table;
    struct buffer key;
    struct buffer value;
    struct buffer keyword;
    struct buffer parameters; /* of SQL, encoded */
};

/* `text` and `origin` must outlive the parser. */
void parser_init(struct parser *parser, struct bytes text, const char *origin, size_t first_line);
void parser_free(struct parser *parser);

/* The step's bytes are valid until the next call. An error reads "origin:line:column: what" and is
 * final; `step->kind` then tells whether the faulty step was a BEGIN, a COMMIT or a ROLLBACK. */
bool parser_next(struct parser *parser, struct step *step, struct error *error);

/* Whether a client's id is within its limits. */
bool parser_check_id(struct bytes id, struct error *error);

/* The form of each statement, such as "SET table/key value". NULL past the last. */
const char *parser_form(size_t index);

#endif
