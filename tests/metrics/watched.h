/* A test's cluster of c1, p1 and p2, each with a port for metrics, and a small HTTP client. */
#ifndef VOW_TESTS_METRICS_WATCHED_H
#define VOW_TESTS_METRICS_WATCHED_H

#include "client/command/local/port.h"
#include "tests/support/test_cluster.h"

struct watched {
    struct test_cluster *cluster;
    struct port ports[3];
};

struct reply {
    int status; /* 0 if the connection was refused, or closed without an answer */
    const char *head;
    const char *body;
};

/* The first starts no node, and gives each `metrics = HOST:PORT`. */
struct watched watched_create(const char *host, const char *settings);
struct watched watched_start(const char *settings);
void watched_finish(struct watched *watched);

int watched_connect(const struct watched *watched, const char *node); /* or -1 */
struct reply watched_send(const struct watched *watched, const char *node, struct bytes request);
struct reply watched_get(const struct watched *watched, const char *node, const char *path);

/* Until the page has that status, and `part` in its body. */
struct reply watched_await(const struct watched *watched, const char *node, const char *path,
                           int status, const char *part);

/* The value of a series, such as `vow_aborts_total{reason="deadlock"}`, which must be there. */
double watched_value(struct reply reply, const char *series);

/* `arguments` follow the program's name. It must succeed. */
void watched_run_promtool(struct test_cluster *cluster, const char *input,
                          const char *const *arguments);

#endif
