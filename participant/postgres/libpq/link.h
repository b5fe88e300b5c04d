/* One open connection: commands into libpq's pipeline, and answers out of it. */
#ifndef VOW_PARTICIPANT_POSTGRES_LIBPQ_LINK_H
#define VOW_PARTICIPANT_POSTGRES_LIBPQ_LINK_H

#include "common/base/error.h"
#include "participant/postgres/server.h"

#include <libpq-fe.h>

struct link {
    PGconn *connection;
    bool broken;
    bool in_batch;
    bool at_command; /* nothing has been read of the next command's answer */

    PGresult *result; /* being handed out */
    int rows_given;
    bool ending_given;

    bool is_mid_message;  /* the last read completed no result */
    size_t message_bytes; /* about how much has been read of that one */
    struct buffer scratch;
    struct error error;
};

/* It takes the connection over, and must not move afterwards. */
void link_open(struct link *link, PGconn *connection);
void link_close(struct link *link);

/* As in server.h. */
void link_parse(struct link *link, uint64_t plan, struct bytes text);
void link_run(struct link *link, uint64_t plan, struct bytes text, struct bytes parameters);
void link_sync(struct link *link);

/* Sends what the socket takes. True if more is left. */
bool link_flush(struct link *link);

/* Reads what the socket has. */
void link_read(struct link *link);

/* False if no more has arrived. After ANSWER_LOST it must be closed. */
bool link_take(struct link *link, struct answer *answer);

#endif
