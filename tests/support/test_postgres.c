#include "tests/support/test_postgres.h"

#include "client/command/frame/pause.h"
#include "client/command/local/port.h"
#include "common/base/memory.h"
#include "tests/support/test_recovery.h"

#include <fcntl.h>
#include <grp.h>
#include <libpq-fe.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    POLL_MS = 10,
    START_POLL_MS = 40, /* each try makes the server fork */
};

struct test_postgres {
    struct test_cluster *cluster;
    char name[32];
    struct port port;
    pid_t pid;
    PGconn *session;
};

/* PostgreSQL refuses to run as root. Changing the user clears the signal, so that comes after. */
static _Noreturn void become_server(const char *const *arguments, int log,
                                    const struct passwd *user)
{
    bool ready = dup2(log, STDOUT_FILENO) >= 0 && dup2(log, STDERR_FILENO) >= 0 && chdir("/") == 0;
    closefrom(3);
    if (user != NULL) {
        ready = ready && setgroups(0, NULL) == 0 && setgid(user->pw_gid) == 0 &&
                setuid(user->pw_uid) == 0;
    }
    if (ready && prctl(PR_SET_PDEATHSIG, SIGQUIT) == 0) {
        execv(arguments[0], (char *const *)arguments);
    }
    _exit(127);
}

static void spawn(struct test_postgres *server)
{
    struct test_cluster *cluster = server->cluster;
    const char *const *arguments =
        TEST_WORDS(test_text(cluster, "%s/postgres", getenv("POSTGRES_BIN")), "-D",
                   test_cluster_path(cluster, server->name), "-p",
                   test_text(cluster, "%u", server->port.number));
    const struct passwd *user = geteuid() == 0 ? getpwnam("nobody") : NULL;
    int log = open(test_cluster_path(cluster, test_text(cluster, "%s.log", server->name)),
                   O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    cr_assert_geq(log, 0);
    server->pid = fork();
    if (server->pid == 0) {
        become_server(arguments, log, user);
    }
    close(log);
    cr_assert_gt(server->pid, 0);
}

static void ignore_notice(void *context, const char *notice)
{
    (void)context;
    (void)notice;
}

void test_postgres_start(struct test_postgres *server)
{
    const char *conninfo = test_text(
        server->cluster, "host=127.0.0.1 port=%u dbname=shop user=admin options='-c role=clerk'",
        server->port.number);
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS / 2);
    do {
        /* It gives up while a killed backend still holds the shared memory. */
        if (server->pid == 0 || waitpid(server->pid, NULL, WNOHANG) != 0) {
            spawn(server);
        }
        PQfinish(server->session);
        server->session = PQconnectdb(conninfo);
    } while (PQstatus(server->session) != CONNECTION_OK &&
             pause_before(deadline_us, START_POLL_MS));
    cr_assert_eq(
        PQstatus(server->session), CONNECTION_OK, "%s does not start:\n%s", server->name,
        test_cluster_read(server->cluster, test_text(server->cluster, "%s.log", server->name)));
    PQsetNoticeProcessor(server->session, ignore_notice, NULL);
}

void test_postgres_kill(struct test_postgres *server)
{
    /* While it is stopped, it neither starts a child nor reaps one, so their ids stay theirs. */
    pid_t pid = server->pid;
    cr_assert(pid > 0 && kill(pid, SIGSTOP) == 0 && waitpid(pid, NULL, WUNTRACED) == pid);
    const char *children = test_script_output(
        server->cluster,
        test_text(server->cluster, "grep -ls '^PPid:\t%d$' /proc/[0-9]*/status | cut -d/ -f3",
                  pid));
    size_t killed = 0;
    for (char *end = NULL; *children != '\0'; children = end + 1, killed++) {
        pid_t child = (pid_t)strtol(children, &end, 10);
        cr_assert(child > 0 && kill(child, SIGKILL) == 0);
    }
    cr_assert(killed > 0 && kill(pid, SIGKILL) == 0);
    test_process_wait(pid);
    server->pid = 0;
}

static void release(void *thing)
{
    struct test_postgres *server = thing;
    PQfinish(server->session);
    if (server->pid != 0) {
        kill(server->pid, SIGQUIT);
        test_process_wait(server->pid);
    }
    port_release(&server->port);
    free(server);
}

struct test_postgres *test_postgres_add(struct test_cluster *cluster, const char *participant,
                                        const char *more)
{
    cr_assert(getenv("POSTGRES_BIN") != NULL && getenv("POSTGRES_TEMPLATE") != NULL,
              "POSTGRES_BIN and POSTGRES_TEMPLATE must be set; use `make cluster`");
    struct test_postgres *server =
        test_cluster_keep(cluster, memory_zeroed(1, sizeof *server), release);
    struct error error;
    server->cluster = cluster;
    snprintf(server->name, sizeof server->name, "postgres-%s", participant);
    cr_assert(port_reserve(&server->port, &error), "%s", error.text);
    test_script_output(
        cluster,
        test_text(cluster, "cp -R \"$POSTGRES_TEMPLATE\" %s && chmod 711 . && chown -R %s %s",
                  server->name, geteuid() == 0 ? "nobody" : "$(id -u)", server->name));
    test_postgres_start(server);
    const char *header = test_text(cluster, "[participant %s]\n", participant);
    test_cluster_edit(cluster, header,
                      test_text(cluster,
                                "%spostgres = host=127.0.0.1 port=%u dbname=shop user=clerk %s\n",
                                header, server->port.number, more));
    return server;
}

const char *test_postgres_run(struct test_postgres *server, const char *sql)
{
    PGresult *result = PQexec(server->session, sql);
    cr_assert(PQresultStatus(result) == PGRES_TUPLES_OK ||
                  PQresultStatus(result) == PGRES_COMMAND_OK,
              "%s: %s", sql, PQerrorMessage(server->session));
    struct buffer rows = {0};
    for (int row = 0; row < PQntuples(result); row++) {
        for (int column = 0; column < PQnfields(result); column++) {
            buffer_printf(&rows, "%s%s",
                          column > 0 ? "|"
                          : row > 0  ? " "
                                     : "",
                          PQgetvalue(result, row, column));
        }
    }
    PQclear(result);
    buffer_string(&rows);
    return test_cluster_keep(server->cluster, rows.data, free);
}

void test_postgres_await(struct test_postgres *server, const char *sql, const char *rows)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS / 2);
    const char *got = NULL;
    do {
        got = test_postgres_run(server, sql);
    } while (strcmp(got, rows) != 0 && pause_before(deadline_us, POLL_MS));
    cr_assert_str_eq(got, rows, "%s still gives \"%s\", not \"%s\"", sql, got, rows);
}
