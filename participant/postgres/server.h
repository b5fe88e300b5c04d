/* A PostgreSQL server, as the core sees it: numbered connections that take batches of commands. No
 * call blocks. libpq/ implements this, and is the only part that does I/O.
 *
 * A batch is some commands and then `sync`, and costs one round trip. Each command is answered in
 * order by its rows and then DONE. After an ERROR the rest are skipped. SYNCED ends every batch,
 * and only then may the next be sent. LOST may come at any time, and leaves the connection closed.
 */
#ifndef VOW_PARTICIPANT_POSTGRES_SERVER_H
#define VOW_PARTICIPANT_POSTGRES_SERVER_H

#include "common/node/attachment.h"
#include "common/wire/schema.h"

/* Of a LOST whose cause is a row that is too large to read. */
#define SQLSTATE_TOO_LARGE "54000"

enum answer_kind {
    ANSWER_OPENED,
    ANSWER_ROW,
    ANSWER_DONE,
    ANSWER_ERROR,
    ANSWER_SYNCED,
    ANSWER_LOST, /* or it could not be opened */
};

/* All that it points to is valid until the next is taken. */
struct answer {
    enum answer_kind kind;
    size_t connection;
    struct bytes row;       /* an encoded array of bytes, with nil for NULL */
    const char *text;       /* of DONE, the command's tag; of ERROR and LOST, the cause */
    const char *sqlstate;   /* of ERROR and LOST; "" if there is none */
    struct bound row_count; /* of DONE */
    bool in_transaction;    /* of SYNCED */
};

struct server;

struct server_ops {
    /* `name` is its application_name. It cannot be closed before OPENED. */
    void (*open)(struct server *server, size_t connection, const char *name);
    void (*close)(struct server *server, size_t connection);

    /* A command that has the server keep a statement under a number, which is not 0. */
    void (*parse)(struct server *server, size_t connection, uint64_t plan, struct bytes text);

    /* Runs the statement that is kept as `plan`, or else `text`. `parameters` is absent, or an
     * encoded array that has passed sql_check. */
    void (*run)(struct server *server, size_t connection, uint64_t plan, struct bytes text,
                struct bytes parameters);

    void (*sync)(struct server *server, size_t connection);

    /* False when there is none for now. */
    bool (*take)(struct server *server, struct answer *answer);
};

struct server {
    struct attachment attachment;
    const struct server_ops *ops;
};

#endif
