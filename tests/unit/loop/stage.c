#include "tests/unit/loop/stage.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <limits.h>
#include <netinet/in.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    PATIENCE_MS = 20000,
    GLANCE_US = 2000,
};

struct stage stage;

static const char *const node_names[STAGE_NODES] = {"c1", "p1", "p2"};

static char directory[] = "/tmp/vow-loop-XXXXXX";
static void *context;
static void *sockets[512];
static struct buffer file_text;
static struct buffer events;

/* The socket stays bound and never listens, which keeps other tests off the port and lets this one
 * listen on it. */
static int reserve_port(void)
{
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct sockaddr_in address = {.sin_family = AF_INET};
    socklen_t size = sizeof address;
    cr_assert(bind(fd, (struct sockaddr *)&address, size) == 0);
    cr_assert(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0);
    cr_assert(getsockname(fd, (struct sockaddr *)&address, &size) == 0);
    return ntohs(address.sin_port);
}

void stage_set_up(void)
{
    cr_assert(mkdtemp(directory) != NULL && chdir(directory) == 0);
    context = zmq_ctx_new();
    stage.faults = true;
    for (size_t i = 0; i < STAGE_NODES; i++) {
        stage.hosts[i] = "127.0.0.1";
        stage.ports[i] = reserve_port();
    }
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void stage_tear_down(void)
{
    for (size_t i = 0; i < COUNT_OF(sockets); i++) {
        if (sockets[i] != NULL) {
            stage_close(sockets[i]);
        }
    }
    zmq_ctx_term(context);
    bool clean = stage.pid == 0 || stage_stop() == 0;
    const char *log = stage_read("log");
    nftw(directory, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
    if (!clean) {
        fprintf(stderr, "the puppet did not stop cleanly:\n%s", log);
        abort(); /* Criterion ignores an assertion that fails this late */
    }
}

void stage_write(const char *name, const char *text)
{
    FILE *file = fopen("draft", "w");
    cr_assert(file != NULL && fputs(text, file) >= 0 && fclose(file) == 0);
    cr_assert(rename("draft", name) == 0);
}

const char *stage_read(const char *name)
{
    buffer_clear(&file_text);
    int fd = open(name, O_RDONLY | O_CLOEXEC);
    char block[4096];
    for (ssize_t size = 0; fd >= 0 && (size = read(fd, block, sizeof block)) > 0;) {
        buffer_append(&file_text, block, size);
    }
    close(fd);
    return buffer_string(&file_text);
}

static void write_cluster_file(void)
{
    struct buffer text = {0};
    buffer_printf(&text, "[cluster]\nfaults = %s\ninsecure = %s\n", stage.faults ? "on" : "off",
                  stage.insecure ? "on" : "off");
    for (size_t i = 0; i < STAGE_NODES; i++) {
        buffer_printf(&text, "[%s %s]\naddress = %s:%d\n",
                      i == STAGE_C1 ? "coordinator" : "participant", node_names[i], stage.hosts[i],
                      stage.ports[i]);
    }
    stage_write("cluster.ini", buffer_string(&text));
    buffer_free(&text);
}

void stage_run(const char *arguments)
{
    char self[PATH_MAX] = "";
    char path[PATH_MAX];
    cr_assert(readlink("/proc/self/exe", self, sizeof self - 1) > 0);
    snprintf(path, sizeof path, "%s/puppet", dirname(self));
    char *words = memory_string(arguments);
    char *argv[32] = {path};
    for (size_t i = 1; (argv[i] = strtok(i == 1 ? words : NULL, " ")) != NULL; i++) {
    }
    write_cluster_file();
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, 2, "log", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    posix_spawn_file_actions_addopen(&files, 1, "output", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    int code = posix_spawn(&stage.pid, path, &files, NULL, argv, environ);
    posix_spawn_file_actions_destroy(&files);
    free(words);
    cr_assert(code == 0, "cannot run %s: %s", path, strerror(code));
}

void stage_start(enum stage_node node, const char *arguments)
{
    char all[256];
    snprintf(all, sizeof all, "--config cluster.ini --name %s --data=data %s", node_names[node],
             arguments);
    stage.node = node;
    stage_run(all);
    assert_logged("listening on");
}

static uint64_t deadline_after(int timeout_ms)
{
    return clock_now_us() + timeout_ms * US_PER_MS;
}

int stage_exit_status(void)
{
    int status = 0;
    for (uint64_t deadline_us = deadline_after(PATIENCE_MS);
         waitpid(stage.pid, &status, WNOHANG) == 0; usleep(GLANCE_US)) {
        if (clock_now_us() > deadline_us) {
            kill(stage.pid, SIGUSR1); /* ends it with a status that no test expects */
        }
    }
    stage.pid = 0;
    const char *log = stage_read("log");
    if (strstr(log, "Sanitizer") != NULL || strstr(log, "runtime error") != NULL) {
        fputs(log, stderr);
    }
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int stage_stop(void)
{
    kill(stage.pid, SIGTERM);
    return stage_exit_status();
}

size_t stage_count_logged(const char *text)
{
    size_t count = 0;
    for (const char *at = stage_read("log"); (at = strstr(at, text)) != NULL; at++) {
        count++;
    }
    return count;
}

void stage_await_logged(const char *text, size_t count)
{
    uint64_t deadline_us = deadline_after(PATIENCE_MS);
    while (stage_count_logged(text) < count) {
        if (clock_now_us() > deadline_us) {
            cr_assert_fail("not %zu of \"%s\" in:\n%s", count, text, stage_read("log"));
        }
        usleep(GLANCE_US);
    }
}

const char *stage_events(void)
{
    buffer_clear(&events);
    for (const char *at = stage_read("log"); (at = strstr(at, ": > ")) != NULL;) {
        at += strlen(": > ");
        buffer_printf(&events, "%s%.*s", events.size > 0 ? ", " : "", (int)strcspn(at, "\n"), at);
    }
    return buffer_string(&events);
}

static void **slot_of(void *socket)
{
    size_t i = 0;
    while (sockets[i] != socket) {
        i++;
        INVARIANT(i < COUNT_OF(sockets));
    }
    return &sockets[i];
}

static void set_option(void *socket, int option, int value)
{
    INVARIANT(zmq_setsockopt(socket, option, &value, sizeof value) == 0);
}

void *stage_socket(int type)
{
    void *socket = zmq_socket(context, type);
    cr_assert_not_null(socket);
    set_option(socket, ZMQ_LINGER, 0);
    set_option(socket, ZMQ_SNDHWM, 0);
    set_option(socket, ZMQ_SNDTIMEO, PATIENCE_MS);
    *slot_of(NULL) = socket;
    return socket;
}

void stage_close(void *socket)
{
    *slot_of(socket) = NULL;
    zmq_close(socket);
}

static const char *endpoint_of(const char *host, enum stage_node node)
{
    static char endpoint[80];
    snprintf(endpoint, sizeof endpoint, "tcp://%s:%d", host, stage.ports[node]);
    return endpoint;
}

/* One socket is one connection: the wait to reconnect outlasts the test. */
void stage_connect(void *socket, const char *host)
{
    set_option(socket, ZMQ_RECONNECT_IVL, 1000 * PATIENCE_MS);
    set_option(socket, ZMQ_IPV6, host[0] == '[');
    cr_assert(zmq_connect(socket, endpoint_of(host, stage.node)) == 0);
}

static void *introduce(enum message_type type, enum role role)
{
    void *socket = stage_socket(ZMQ_DEALER);
    stage_connect(socket, "127.0.0.1");
    stage_send(socket, (struct message){.type = type, .role = role, .text = bytes_of("say hello")},
               0, 0);
    assert_heard(socket, "hello");
    return socket;
}

void *stage_client(void)
{
    return introduce(MESSAGE_HELLO, ROLE_CLIENT);
}

void *stage_operator(void)
{
    return introduce(MESSAGE_HELLO, ROLE_OPERATOR);
}

void *stage_coordinator(void)
{
    return introduce(MESSAGE_CONNECT, ROLE_CLIENT);
}

void *stage_participant(enum stage_node node, const char *host)
{
    void *socket = stage_socket(ZMQ_DEALER);
    set_option(socket, ZMQ_IPV6, host[0] == '[');
    /* ZeroMQ closes a predecessor in the background. */
    uint64_t deadline_us = deadline_after(PATIENCE_MS);
    while (zmq_bind(socket, endpoint_of(host, node)) != 0) {
        cr_assert(errno == EADDRINUSE && clock_now_us() < deadline_us, "cannot bind %s", host);
        usleep(GLANCE_US);
    }
    return socket;
}

void stage_send(void *socket, struct message message, size_t frame_bytes, int flags)
{
    struct buffer frame = {0};
    message_encode(&message, &frame);
    if (frame_bytes > frame.size) {
        buffer_reserve(&frame, frame_bytes - frame.size);
        memset(frame.data + frame.size, 0, frame_bytes - frame.size);
        frame.size = frame_bytes;
    }
    int sent = zmq_send(socket, frame.data, frame.size, flags);
    buffer_free(&frame);
    if (sent < 0) {
        cr_assert_fail("cannot send: %s", zmq_strerror(errno));
    }
}

void stage_order(void *socket, const char *orders)
{
    stage_send(socket, (struct message){.type = MESSAGE_PING, .text = bytes_of(orders)}, 0, 0);
}

const char *stage_hear_within(void *socket, int timeout_ms)
{
    static char text[256];
    set_option(socket, ZMQ_RCVTIMEO, timeout_ms);
    int size = 0;
    while (size == 0) {
        memset(text, 0, sizeof text);
        size = zmq_recv(socket, text, sizeof text - 1, 0);
    }
    if (size > 0 && text[0] == '\0') {
        snprintf(text, sizeof text, "%d bytes", size);
    }
    return text;
}

const char *stage_hear(void *socket)
{
    const char *text = stage_hear_within(socket, PATIENCE_MS);
    if (text[0] == '\0') {
        cr_assert_fail("no frame came; the log is:\n%s", stage_read("log"));
    }
    return text;
}

const char *stage_ask(void *socket, const char *orders)
{
    stage_order(socket, orders);
    return stage_hear(socket);
}

uint64_t stage_ask_number(void *socket, const char *orders)
{
    return strtoull(stage_ask(socket, orders), NULL, 10);
}

const char *stage_insist(void *socket, const char *orders, void *hearer)
{
    const char *text = "";
    uint64_t deadline_us = deadline_after(PATIENCE_MS);
    while (text[0] == '\0' && clock_now_us() < deadline_us) {
        stage_order(socket, orders);
        text = stage_hear_within(hearer, 20);
    }
    return text;
}

size_t stage_count_until(void *socket, const char *last)
{
    size_t count = 0;
    while (strcmp(stage_hear(socket), last) != 0) {
        count++;
    }
    return count;
}

void stage_assert_text(const char *actual, const char *expected, int line)
{
    cr_assert_str_eq(actual, expected, "line %d: \"%s\", not \"%s\"", line, actual, expected);
}
