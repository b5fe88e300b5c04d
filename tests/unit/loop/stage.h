/* One puppet node (puppet/main.c) in a directory of its own, and the sockets that talk to it. Every
 * wait is bounded and fails the test. */
#ifndef VOW_TESTS_UNIT_LOOP_STAGE_H
#define VOW_TESTS_UNIT_LOOP_STAGE_H

#include "common/wire/message.h"

#include <criterion/criterion.h>
#include <sys/types.h>
#include <zmq.h>

enum stage_node {
    STAGE_C1,
    STAGE_P1,
    STAGE_P2,
    STAGE_NODES,
};

enum {
    STAGE_FIRST_ROUTE = 64,
    STAGE_KILLED = 128 + 9,
    STAGE_QUIET_MS = 150, /* how long to listen for what must not come */
};

struct stage {
    /* What the cluster file will say. */
    const char *hosts[STAGE_NODES];
    int ports[STAGE_NODES];
    bool faults;
    bool insecure;

    enum stage_node node; /* which one the puppet is */
    pid_t pid;
};

extern struct stage stage;

void stage_set_up(void);

/* A puppet that is still running must stop cleanly. */
void stage_tear_down(void);

#define STAGE_SUITE(name)                                                                          \
    TestSuite(name, .init = stage_set_up, .fini = stage_tear_down, .timeout = 120)

/* Runs the puppet with exactly these arguments, which have spaces between. */
void stage_run(const char *arguments);

/* Starts it as a node, with any further arguments, and waits until it listens. */
void stage_start(enum stage_node node, const char *arguments);

/* Its exit status, or 128 and the signal that ended it. */
int stage_exit_status(void);

/* Sends SIGTERM first. */
int stage_stop(void);

/* Files in its directory. The text is valid until the next call. */
void stage_write(const char *name, const char *text);
const char *stage_read(const char *name);

size_t stage_count_logged(const char *text);
void stage_await_logged(const char *text, size_t count);

/* What the core has logged, with ", " between. */
const char *stage_events(void);

/* The stage closes whatever sockets the test does not. */
void *stage_socket(int type);
void stage_close(void *socket);
void stage_connect(void *socket, const char *host);

/* A DEALER whose first message tells who it is. */
void *stage_client(void);
void *stage_operator(void);
void *stage_coordinator(void);

/* Stands in for a participant. It is a DEALER too, so it talks to one connection at a time. */
void *stage_participant(enum stage_node node, const char *host);

/* The frame is padded with zeroes to `frame_bytes`. */
void stage_send(void *socket, struct message message, size_t frame_bytes, int flags);
void stage_order(void *socket, const char *orders);

/* The next frame that is not a probe, cut short if it is long; "" if none comes in time. */
const char *stage_hear_within(void *socket, int timeout_ms);
const char *stage_hear(void *socket);
const char *stage_ask(void *socket, const char *orders);
uint64_t stage_ask_number(void *socket, const char *orders);

/* Repeats the orders, as a core would resend, until `hearer` gets a frame, and returns that. */
const char *stage_insist(void *socket, const char *orders, void *hearer);

/* How many frames come before `last`. */
size_t stage_count_until(void *socket, const char *last);

#define assert_heard(socket, text) assert_text(stage_hear(socket), text)
#define assert_answer(socket, orders, text) assert_text(stage_ask(socket, orders), text)
#define assert_quiet(socket) assert_text(stage_hear_within(socket, STAGE_QUIET_MS), "")
#define assert_logged(text) stage_await_logged(text, 1)
#define assert_text(actual, expected) stage_assert_text(actual, expected, __LINE__)

void stage_assert_text(const char *actual, const char *expected, int line);

#endif
