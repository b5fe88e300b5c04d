#include "tests/metrics/watched.h"

#include "client/command/frame/pause.h"
#include "common/base/memory.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <unistd.h>

static const char *const nodes[] = {"c1", "p1", "p2"};

struct watched watched_create(const char *host, const char *settings)
{
    struct watched watched = {.cluster = test_cluster_create(2, settings)};
    struct bytes rest = bytes_of(test_cluster_read(watched.cluster, ".vow/cluster.ini"));
    struct buffer text = {0};
    struct error error;
    size_t count = 0;
    for (struct bytes line; bytes_split(&rest, '\n', &line);) {
        buffer_printf(&text, "%.*s\n", BYTES_ARGS(line));
        if (strncmp((const char *)line.data, "address", strlen("address")) == 0) {
            cr_assert(port_reserve(&watched.ports[count], &error), "%s", error.text);
            buffer_printf(&text, "metrics = %s:%u\n", host, watched.ports[count++].number);
        }
    }
    cr_assert_eq(count, COUNT_OF(nodes));
    test_cluster_write(watched.cluster, ".vow/cluster.ini", buffer_bytes(&text));
    buffer_free(&text);
    return watched;
}

struct watched watched_start(const char *settings)
{
    struct watched watched = watched_create("127.0.0.1", settings);
    test_cluster_run(watched.cluster);
    return watched;
}

void watched_finish(struct watched *watched)
{
    test_cluster_finish(watched->cluster);
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        port_release(&watched->ports[i]);
    }
}

int watched_connect(const struct watched *watched, const char *node)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(watched->ports[node[0] == 'c' ? 0 : node[1] - '0'].number),
        .sin_addr = {htonl(INADDR_LOOPBACK)},
    };
    struct timeval patience = {.tv_sec = TEST_PATIENCE_MS / 1000};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    cr_assert_eq(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience), 0);
    if (connect(fd, (struct sockaddr *)&address, sizeof address) != 0) {
        close(fd);
        return -1;
    }
    return fd;
}

struct reply watched_send(const struct watched *watched, const char *node, struct bytes request)
{
    struct buffer text = {0};
    int fd = watched_connect(watched, node);
    if (fd >= 0) {
        char piece[4096];
        send(fd, request.data, request.size, MSG_NOSIGNAL);
        for (ssize_t size; (size = read(fd, piece, sizeof piece)) > 0;) {
            buffer_append(&text, piece, (size_t)size);
        }
        close(fd);
    }
    char *head = test_cluster_keep(watched->cluster, memory_string(buffer_string(&text)), free);
    buffer_free(&text);
    char *gap = strstr(head, "\r\n\r\n");
    if (gap == NULL) {
        return (struct reply){0, head, ""};
    }
    *gap = '\0';
    return (struct reply){(int)strtol(head + strlen("HTTP/1.1"), NULL, 10), head, gap + 4};
}

struct reply watched_get(const struct watched *watched, const char *node, const char *path)
{
    struct buffer request = {0};
    buffer_printf(&request, "GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n", path);
    struct reply reply = watched_send(watched, node, buffer_bytes(&request));
    buffer_free(&request);
    return reply;
}

struct reply watched_await(const struct watched *watched, const char *node, const char *path,
                           int status, const char *part)
{
    uint64_t deadline_us = pause_deadline_us(TEST_PATIENCE_MS / 2);
    for (;;) {
        struct reply reply = watched_get(watched, node, path);
        if (reply.status == status && strstr(reply.body, part) != NULL) {
            return reply;
        }
        cr_assert(pause_before(deadline_us, 10), "%s of %s never has %s:\n%s\n%s", path, node, part,
                  reply.head, reply.body);
    }
}

double watched_value(struct reply reply, const char *series)
{
    struct buffer start = {0};
    buffer_printf(&start, "\n%s ", series);
    const char *line = strstr(reply.body, buffer_string(&start));
    cr_assert_not_null(line, "no %s in:\n%s", series, reply.body);
    double value = strtod(line + start.size, NULL);
    buffer_free(&start);
    return value;
}

void watched_run_promtool(struct test_cluster *cluster, const char *input,
                          const char *const *arguments)
{
    const char *words[8] = {getenv("PROMTOOL")};
    cr_assert_not_null(words[0], "run this through `make metrics`");
    for (size_t i = 0; arguments[i] != NULL; i++) {
        words[i + 1] = arguments[i];
    }
    TEST_EXPECT_EXIT(test_run_wait(test_run_start(cluster, bytes_of(input), words)), 0);
}
