#include "participant/postgres/libpq/dial.h"

#include "common/base/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

struct attempt {
    char *conninfo;
    char *name;
    struct buffer options;
    int reply_fd;
};

struct reply {
    PGconn *connection;
    pthread_t thread; /* to join: at exit, OpenSSL must not clean up under a thread that used it */
};

/* libpq ends a URI's password at the first @, and gives up on it at a slash. It would then take a
 * part of the password for the host or the port, and name that in its errors. */
static bool is_ambiguous_uri(const char *conninfo)
{
    bool is_uri =
        strncmp(conninfo, "postgres://", 11) == 0 || strncmp(conninfo, "postgresql://", 13) == 0;
    const char *rest = is_uri ? strstr(conninfo, "://") + 3 : "";
    return strchr(rest, '@') != NULL && strrchr(rest, '@') != strpbrk(rest, "@/");
}

/* In "host=db;password=x" the host is all that follows the first =, and errors name the host. */
static bool has_swallowed_password(const PQconninfoOption *option)
{
    const char *value = option->val;
    if (value == NULL || option->dispchar[0] == '*') {
        return false;
    }
    bool is_host = strncmp(option->keyword, "host", 4) == 0;
    return strcasestr(value, "password=") != NULL || strcasestr(value, "pwd=") != NULL ||
           strstr(value, "://") != NULL ||
           (is_host && value[0] != '@' && strchr(value, '@') != NULL);
}

bool dial_check(const struct cluster_node *node, struct error *error)
{
    PQconninfoOption *options = PQconninfoParse(node->postgres, NULL);
    bool readable = options != NULL;
    for (const PQconninfoOption *each = options; readable && each->keyword != NULL; each++) {
        readable = !has_swallowed_password(each);
    }
    PQconninfoFree(options);
    if (is_ambiguous_uri(node->postgres)) {
        return error_set(error,
                         "the `postgres` line of [participant %s] has an @ out of place; in a URI, "
                         "write @ as %%40 and a password's / as %%2F",
                         node->name);
    }
    return readable ||
           error_set(
               error,
               "libpq cannot read the `postgres` line of [participant %s], which is not shown "
               "as it may hold a password; write it like \"host=db dbname=shop user=vow\" or "
               "\"postgresql://vow@db/shop\"",
               node->name);
}

/* What is set when a session starts is what RESET ALL goes back to. The last of a name wins. With
 * the keepalives, the server drops the locks of an agent whose machine has gone, in half a minute.
 */
static void write_options(const char *conninfo, uint64_t lock_timeout_ms, struct buffer *out)
{
    const char *theirs = getenv("PGOPTIONS");
    PQconninfoOption *options = PQconninfoParse(conninfo, NULL);
    for (const PQconninfoOption *each = options; each != NULL && each->keyword != NULL; each++) {
        theirs = strcmp(each->keyword, "options") == 0 && each->val != NULL ? each->val : theirs;
    }
    buffer_printf(out,
                  "-c tcp_keepalives_idle=10 -c tcp_keepalives_interval=5 -c "
                  "tcp_keepalives_count=3 %s -c lock_timeout=%" PRIu64,
                  theirs != NULL ? theirs : "", lock_timeout_ms);
    PQconninfoFree(options);
}

static void free_attempt(struct attempt *attempt)
{
    close(attempt->reply_fd);
    free(attempt->conninfo);
    free(attempt->name);
    buffer_free(&attempt->options);
    free(attempt);
}

static void *connect_and_reply(void *argument)
{
    struct attempt *attempt = argument;
    /* The connection string may override those before it. */
    const char *const keys[] = {"connect_timeout",  "keepalives_idle", "keepalives_interval",
                                "keepalives_count", "dbname",          "application_name",
                                "client_encoding",  "options",         NULL};
    const char *const values[] = {"5",
                                  "10",
                                  "5",
                                  "3",
                                  attempt->conninfo,
                                  attempt->name,
                                  "UTF8",
                                  buffer_string(&attempt->options),
                                  NULL};
    struct reply reply = {PQconnectdbParams(keys, values, true), pthread_self()};
    if (send(attempt->reply_fd, &reply, sizeof reply, MSG_NOSIGNAL) < 0) {
        PQfinish(reply.connection);
        pthread_detach(reply.thread);
    }
    free_attempt(attempt);
    return NULL;
}

int dial_begin(const struct cluster_node *node, uint64_t lock_timeout_ms, const char *name,
               struct error *error)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        error_system(error, errno, "cannot make a socket");
        return -1;
    }
    struct attempt *attempt = memory_alloc(sizeof *attempt);
    *attempt = (struct attempt){memory_string(node->postgres), memory_string(name), {0}, ends[1]};
    write_options(node->postgres, lock_timeout_ms, &attempt->options);
    pthread_t thread;
    int code = pthread_create(&thread, NULL, connect_and_reply, attempt);
    if (code != 0) {
        free_attempt(attempt);
        close(ends[0]);
        error_system(error, code, "cannot start a thread");
        return -1;
    }
    return ends[0];
}

void dial_describe(const PGconn *connection, struct error *error)
{
    /* Indented lines are libpq's guesses, and our remedy takes their place. */
    struct buffer words = {0};
    struct bytes rest = bytes_of(PQerrorMessage(connection));
    for (struct bytes line; bytes_split(&rest, '\n', &line);) {
        if (line.size > 0 && line.data[0] != '\t') {
            buffer_printf(&words, "%s%.*s", words.size > 0 ? "; " : "", BYTES_ARGS(line));
        }
    }
    error_set(error, "%.700s", words.size > 0 ? buffer_string(&words) : "the connection has ended");
    buffer_free(&words);
}

static void add_remedy(const PGconn *connection, const struct cluster_node *node,
                       struct error *error)
{
    if (PQconnectionNeedsPassword(connection) ||
        strstr(error->text, "password authentication failed") != NULL) {
        error_set(error,
                  "%s; give the process of %s the right password in ~/.pgpass, PGPASSFILE or "
                  "PGPASSWORD",
                  error->text, node->name);
    } else {
        error_set(error,
                  "%s; check that the server runs and accepts the `postgres` line of "
                  "[participant %s]",
                  error->text, node->name);
    }
}

PGconn *dial_finish(int dial, const struct cluster_node *node, struct error *error)
{
    struct reply reply = {0};
    if (TEMP_FAILURE_RETRY(recv(dial, &reply, sizeof reply, MSG_DONTWAIT)) == sizeof reply) {
        pthread_join(reply.thread, NULL);
    }
    close(dial);
    PGconn *connection = reply.connection;
    if (PQstatus(connection) == CONNECTION_OK && PQsetnonblocking(connection, true) == 0 &&
        PQenterPipelineMode(connection)) {
        return connection;
    }
    dial_describe(connection, error);
    add_remedy(connection, node, error);
    PQfinish(connection);
    return NULL;
}
