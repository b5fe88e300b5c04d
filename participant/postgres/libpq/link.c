#include "participant/postgres/libpq/link.h"

#include "common/base/memory.h"
#include "common/wire/pack.h"
#include "common/wire/unpack.h"
#include "participant/postgres/libpq/dial.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>

enum {
    /* libpq holds a whole row before it shows any of it, and a row may be a gigabyte. Only closing
     * the connection gives that memory back. */
    MESSAGE_BYTES_MAX = 2 * LIMIT_RESULT_BYTES,
    KEPT_SCRATCH_BYTES = 64 * KIB,
};

struct plan_name {
    char text[32];
};

static struct plan_name name_of(uint64_t plan)
{
    struct plan_name name;
    snprintf(name.text, sizeof name.text, "vow_%" PRIu64, plan);
    return name;
}

static void end_message(struct link *link)
{
    link->is_mid_message = false;
    link->message_bytes = 0;
}

/* libpq would print it. */
static void drop_notice(void *link, const PGresult *notice)
{
    (void)notice;
    end_message(link);
}

void link_open(struct link *link, PGconn *connection)
{
    link->connection = connection;
    PQsetNoticeReceiver(connection, drop_notice, link);
}

void link_close(struct link *link)
{
    PQclear(link->result);
    PQfinish(link->connection);
    buffer_free(&link->scratch);
    link->result = NULL;
    link->connection = NULL;
}

static void append_string(struct buffer *out, struct bytes text)
{
    buffer_append_bytes(out, text);
    buffer_append(out, "", 1);
}

void link_parse(struct link *link, uint64_t plan, struct bytes text)
{
    buffer_assign(&link->scratch, text);
    link->broken |= !PQsendPrepare(link->connection, name_of(plan).text,
                                   buffer_string(&link->scratch), 0, NULL);
}

void link_run(struct link *link, uint64_t plan, struct bytes text, struct bytes parameters)
{
    /* With room made first, no string moves. Each was encoded with a header of a byte at least. */
    struct buffer *strings = &link->scratch;
    buffer_clear(strings);
    buffer_reserve(strings, text.size + 1 + parameters.size);
    append_string(strings, text);
    size_t count = 0;
    unpack_array(&parameters, &count);
    const char **values = count > 0 ? memory_zeroed(count, sizeof *values) : NULL;
    for (size_t i = 0; i < count; i++) {
        struct bytes value;
        if (!unpack_nil(&parameters) && unpack_bytes(&parameters, &value)) {
            values[i] = (const char *)strings->data + strings->size;
            append_string(strings, value);
        }
    }
    PGconn *connection = link->connection;
    link->broken |= !(plan != 0 ? PQsendQueryPrepared(connection, name_of(plan).text, (int)count,
                                                      values, NULL, NULL, 0)
                                : PQsendQueryParams(connection, (const char *)strings->data,
                                                    (int)count, NULL, values, NULL, NULL, 0));
    free(values);
}

void link_sync(struct link *link)
{
    link->broken |= !PQpipelineSync(link->connection);
    link->in_batch = true;
    link->at_command = true;
}

bool link_flush(struct link *link)
{
    int left = PQflush(link->connection);
    link->broken |= left < 0;
    return left > 0;
}

void link_read(struct link *link)
{
    int arrived = 0;
    if (link->is_mid_message && ioctl(PQsocket(link->connection), FIONREAD, &arrived) == 0) {
        link->message_bytes += (size_t)arrived;
    }
    link->is_mid_message = link->in_batch;
    link->broken |= !PQconsumeInput(link->connection);
    /* TLS may hold the rest of a record, which epoll cannot see. */
    link->broken |= PQsslInUse(link->connection) && !PQconsumeInput(link->connection);
}

static void give_row(struct link *link, struct answer *answer)
{
    const PGresult *result = link->result;
    int row = link->rows_given++;
    buffer_clear(&link->scratch);
    pack_array(&link->scratch, (size_t)PQnfields(result));
    for (int i = 0; i < PQnfields(result); i++) {
        struct bytes field =
            bytes_at(PQgetvalue(result, row, i), (size_t)PQgetlength(result, row, i));
        pack_bytes(&link->scratch, PQgetisnull(result, row, i) ? (struct bytes){0} : field);
    }
    answer->kind = ANSWER_ROW;
    answer->row = buffer_bytes(&link->scratch);
}

static void give_error(struct link *link, struct answer *answer)
{
    const char *sqlstate = PQresultErrorField(link->result, PG_DIAG_SQLSTATE);
    const char *message = PQresultErrorField(link->result, PG_DIAG_MESSAGE_PRIMARY);
    const char *detail = PQresultErrorField(link->result, PG_DIAG_MESSAGE_DETAIL);
    const char *hint = PQresultErrorField(link->result, PG_DIAG_MESSAGE_HINT);
    error_set(&link->error, "%s (SQLSTATE %s)%s%s%s%s", message, sqlstate, detail ? ". " : "",
              detail ? detail : "", hint ? (detail ? " " : ". ") : "", hint ? hint : "");
    for (char *end = strchr(link->error.text, '\n'); end != NULL; end = strchr(end, '\n')) {
        *end = ' ';
    }
    answer->kind = ANSWER_ERROR;
    answer->sqlstate = sqlstate;
    answer->text = link->error.text;
}

/* False if the result has no more to say after its rows. */
static bool give_ending(struct link *link, struct answer *answer)
{
    ExecStatusType status = PQresultStatus(link->result);
    if (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK || status == PGRES_EMPTY_QUERY) {
        answer->kind = ANSWER_DONE;
        answer->text = PQcmdStatus(link->result);
        answer->row_count.given =
            bytes_to_integer(bytes_of(PQcmdTuples(link->result)), &answer->row_count.value);
        return true;
    }
    if (status == PGRES_PIPELINE_SYNC) {
        link->in_batch = false;
        if (link->scratch.capacity > KEPT_SCRATCH_BYTES) {
            buffer_free(&link->scratch);
        }
        answer->kind = ANSWER_SYNCED;
        answer->in_transaction = PQtransactionStatus(link->connection) != PQTRANS_IDLE;
        return true;
    }
    if (PQresultErrorField(link->result, PG_DIAG_SQLSTATE) != NULL &&
        PQresultErrorField(link->result, PG_DIAG_MESSAGE_PRIMARY) != NULL) {
        give_error(link, answer);
        return true;
    }
    /* Any other is an error of libpq's own, or a COPY: nothing more can be made of the stream. */
    link->broken |= status != PGRES_SINGLE_TUPLE && status != PGRES_PIPELINE_ABORTED;
    return false;
}

/* Rows come one at a time, so that the core can stop a result that is too large. */
static bool fetch_result(struct link *link)
{
    PQclear(link->result);
    link->result = NULL;
    while (link->result == NULL && !link->broken) {
        if (link->at_command) {
            PQsetSingleRowMode(link->connection);
        }
        if (PQisBusy(link->connection) || !link->in_batch) {
            return false;
        }
        link->result = PQgetResult(link->connection);
        /* One NULL ends each command. */
        link->broken |= link->result == NULL && link->at_command;
        link->at_command = link->result == NULL;
    }
    link->rows_given = 0;
    link->ending_given = false;
    end_message(link);
    /* libpq reads on while more keeps coming, so one read can bring a row of any size. */
    if (link->result != NULL && PQresultMemorySize(link->result) > MESSAGE_BYTES_MAX) {
        link->message_bytes = PQresultMemorySize(link->result);
        link->broken = true;
    }
    return !link->broken;
}

static bool give_loss(struct link *link, struct answer *answer)
{
    if (link->message_bytes > MESSAGE_BYTES_MAX) {
        answer->sqlstate = SQLSTATE_TOO_LARGE;
        error_set(&link->error, "one row passes %d MiB; read less at a time",
                  LIMIT_RESULT_BYTES / MIB);
    } else if (link->broken) {
        dial_describe(link->connection, &link->error);
    } else {
        return false;
    }
    answer->kind = ANSWER_LOST;
    answer->text = link->error.text;
    return true;
}

bool link_take(struct link *link, struct answer *answer)
{
    do {
        if (link->result != NULL && link->rows_given < PQntuples(link->result)) {
            give_row(link, answer);
            return true;
        }
        if (link->result != NULL && !link->ending_given) {
            link->ending_given = true;
            if (give_ending(link, answer)) {
                return true;
            }
        }
    } while (fetch_result(link));
    return give_loss(link, answer);
}
