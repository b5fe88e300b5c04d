/* What the parts of libvow share. A request becomes a call (call.c), which the session (session.c)
 * sends and answers or gives up on; its result then goes to its transaction (txn.c), if it has one,
 * and to whoever waits (wait.c).
 *
 * Invariants:
 * 1. A call is sent at most once, and only on a connection that has been greeted.
 * 2. Calls are numbered, listed and sent in one order, so the unsent ones end the list.
 * 3. A call that was sent and could commit is called aborted only on the node's word. */
#ifndef VOW_CLIENT_LIB_CLIENT_H
#define VOW_CLIENT_LIB_CLIENT_H

#include "client/lib/failover.h"
#include "client/lib/keys.h"
#include "client/lib/link.h"
#include "client/lib/lookup.h"
#include "client/lib/result.h"

#include <poll.h>
#include <sys/queue.h>
#include <uthash.h>

#define CLIENT_UNREACHED "unreached" /* a reason that no node gives */

enum {
    HELLO_REQUEST = 1 /* on every connection; calls are numbered after it */
};

/*  DOWN --a call--> LOOKING_UP --> GREETING --WELCOME--> READY
 *    ^__________________|______________|___________________|     on any failure */
enum session_state {
    SESSION_DOWN,
    SESSION_LOOKING_UP,
    SESSION_GREETING,
    SESSION_READY,
};

/* Where a result goes: into `*slot` for a blocking call, else to vow_wait with `tag`. */
struct receiver {
    vow_result **slot;
    void *tag;
};

struct call {
    uint64_t request;
    enum message_type type;
    enum end end;
    bool continues; /* a transaction that an earlier call began */
    bool unheeded;  /* nobody waits for its answer: it is over once sent */
    bool sent;
    bool is_inquest; /* it asks how a commit ended whose answer was lost */
    bool paged;      /* its one value is a page of a SCAN */
    size_t statement_count;
    struct vow_txn *txn; /* NULL for a one-shot, or once the handle is closed */
    struct receiver receiver;
    uint32_t timeout_ms;
    uint64_t deadline_us;
    uint64_t frames_heard; /* the client's count when it was sent */
    UT_hash_handle hh;
    size_t size;
    uint8_t encoded[];
};

struct vow_client {
    struct failover failover;
    bool address_is_valid;
    struct error address_error;
    uint32_t timeout_ms;
    enum role role;
    char *expected_cluster;
    char *expected_node;
    struct keys keys;

    enum session_state state;
    struct lookup *lookup;
    struct link link;
    char node[LIMIT_NAME_BYTES + 1];   /* from its WELCOME */
    char issuer[LIMIT_NAME_BYTES + 1]; /* what leads its txids */
    uint64_t frames_heard;
    uint64_t checked_us; /* when the link was last known to be alive */
    bool is_quiet;       /* the last turn found nothing to read, so it is safe to sleep */
    struct buffer frame; /* being filled */

    uint64_t last_request;
    struct call *calls;
    struct call *unsent;
    uint64_t next_deadline_us; /* no later than any call's */
    struct buffer scratch;     /* for encoding a call */
    struct buffer trace;       /* the newest TRACE */
    uint64_t traced_request;   /* whose it is */

    vow_result *first_done;
    vow_result *last_done;
    size_t owed;
    LIST_HEAD(, vow_txn) txns;
};

/* call.c */

/* Queues `message`, whose number and timeout it fills in. NULL if it has already failed. */
struct call *call_submit(vow_client *client, struct message *message, size_t statement_count,
                         struct receiver receiver);

/* Queues a rollback of the transaction that request `txn` began. */
void call_submit_rollback(vow_client *client, uint64_t txn);

/* Gives a result to a request that never became a call. */
void call_refuse(vow_client *client, struct receiver receiver, vow_result *result);

/* Appends the first unsent call to a frame and counts it as sent. */
void call_send_next(vow_client *client, uint64_t now_us, struct buffer *frame);

/* Ends the call that a message answers, if any. False if the answer makes no sense for it. */
bool call_answer(vow_client *client, const struct message *answer);

/* Ends a call that will get no answer, with the status that is true of it. */
void call_give_up(vow_client *client, struct call *call, const char *reason, const char *cause);

/* Replaces a commit that will get no answer with a question about its id. False if it has none. */
bool call_begin_inquest(vow_client *client, struct call *call);

void call_finish(vow_client *client, struct call *call, vow_result *result, bool by_coordinator);
void call_forget(vow_client *client, struct call *call);

/* session.c */

/* Connects, sends, receives and times out as far as it can without waiting. */
void session_advance(vow_client *client);

/* What to sleep on after session_advance: fills `fds`, with -1 for none, and returns the time. */
uint64_t session_wake(const vow_client *client, struct pollfd fds[LINK_FDS]);

/* txn.c */

/* A call of the transaction has ended. `by_coordinator` is false if it may still be open there. */
void txn_settle(vow_txn *txn, const struct call *call, const vow_result *result,
                bool by_coordinator);

/* Empty if it has none. */
struct bytes txn_id(const vow_txn *txn);

void txn_await(vow_txn *txn, struct call *call);

/* Aborts the open transactions that have no call in flight. */
void txn_disconnect_idle(vow_client *client, const char *cause);

void txn_free_all(vow_client *client);

/* wait.c */

/* Runs the client until `*slot` is filled, and returns it. */
vow_result *wait_for_slot(vow_client *client, vow_result *const *slot);

/* Sleeps for a time that doubles with the number of earlier retries, up to a limit. */
void wait_before_retry(uint32_t retries);

/* Sleeps until the client has work or the time has come. */
void wait_for_news(vow_client *client, uint64_t until_us);

#endif
