/* libvow: atomic transactions across the nodes of a vow cluster.
 *
 *     vow_client *client = vow_client_open("127.0.0.1:7400");
 *     vow_result *result = vow_exec(client, "ADD p1/alice -50 MIN 0; ADD p2/bob 50");
 *     if (vow_result_status(result) != VOW_COMMITTED) {
 *         fprintf(stderr, "%s\n", vow_result_message(result));
 *     }
 *     vow_result_free(result);
 *     vow_client_close(client);
 *
 * Rules for every call:
 *
 * Errors     Whatever can fail ends in a vow_result, bad arguments included. No call returns NULL
 *            unless it says so. The library ends the process if memory runs out, and prints
 *            nothing otherwise.
 * Ownership  Arguments are copied, and may be changed or freed as soon as the call returns. A
 *            handle is yours until you free or close it; those calls accept NULL. Text and bytes
 *            that come from a handle live as long as it does.
 * Threads    A client and its transactions belong to one thread at a time. Different clients,
 *            requests and results are independent. A forked child must not touch, or close, its
 *            parent's clients.
 * Time       Every request ends within the client's timeout.
 * Growth     Later releases add functions and reasons. They do not change vow_bytes or the numbers
 *            below, and give an existing call no new status. */
#ifndef VOW_H
#define VOW_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define VOW_API __attribute__((visibility("default")))
#else
#define VOW_API
#endif

typedef struct vow_client vow_client;   /* a connection to one node */
typedef struct vow_request vow_request; /* statements, and how to run them */
typedef struct vow_txn vow_txn;         /* a transaction of several requests */
typedef struct vow_result vow_result;   /* how a request ended */
typedef struct vow_rows vow_rows;       /* a cursor over the rows of a SCAN or of SQL */

/* Any bytes. `data` is NULL for "absent", which differs from empty. */
typedef struct vow_bytes {
    const void *data;
    size_t size;
} vow_bytes;

/* A string's bytes, without its NUL. NULL gives absent. */
static inline vow_bytes vow_text(const char *text)
{
    vow_bytes bytes = {text, text ? strlen(text) : 0};
    return bytes;
}

typedef enum vow_status {
    VOW_COMMITTED = 1, /* applied everywhere, durably */
    VOW_RUNNING = 2,   /* the statements ran, and the transaction is still open */
    VOW_ABORTED = 3,   /* applied nowhere */
    VOW_UNKNOWN = 4,   /* applied everywhere or nowhere; see vow_request_set_id */
    VOW_INVALID = 5,   /* a bad statement, argument or order of calls; nothing was sent */
    VOW_UNREACHED = 6, /* the node did not answer or denied access; nothing was applied */
    VOW_ANSWERED = 7,  /* a request other than a transaction was answered */
    VOW_REFUSED = 8    /* a request other than a transaction was turned down */
} vow_status;

/* The library's release, such as "0.1.0". */
VOW_API const char *vow_version(void);

/* ---- Clients ---------------------------------------------------------------------------------
 *
 * A client connects when a request needs it to. If the connection is lost, requests in flight that
 * could have committed end as VOW_UNKNOWN, other requests and open transactions abort with reason
 * "disconnected", and the next request connects again. Nothing is ever sent twice.
 *
 * Where etcd chooses among several coordinators, a client finds the leader, and the next one when
 * that is lost. It also asks the new leader about each commit in flight that has an id. One that
 * did not commit is VOW_ABORTED and retryable. One that did is VOW_COMMITTED with
 * vow_result_duplicate, as its values went with the lost answer. */

typedef enum vow_role {
    VOW_ROLE_CLIENT = 0,  /* runs transactions, on a coordinator */
    VOW_ROLE_OPERATOR = 1 /* also asks for reports, of either kind of node */
} vow_role;

/* `address` is HOST:PORT, with an IPv6 host in brackets; or up to 8 of them, with commas or spaces
 * between, for the coordinators of one cluster. Nothing is sent yet. If the address is malformed,
 * every request ends as VOW_INVALID. */
VOW_API vow_client *vow_client_open(const char *address);

/* Never waits for the node. Frees the client's transactions, and the results that vow_wait has not
 * yet returned. Open transactions abort; a commit in flight may still take effect. */
VOW_API void vow_client_close(vow_client *client);

/* How long each later request may take, connecting included. The default, and 0, is 10 seconds.
 * The coordinator is told to give up a little sooner, so a transaction that is merely slow ends as
 * VOW_ABORTED. If a node stays silent for a whole request, the connection counts as lost. */
VOW_API void vow_client_set_timeout(vow_client *client, uint32_t timeout_ms);

/* These two hold from the next connection on. A node of another cluster or name than the expected
 * one is VOW_UNREACHED, with reason "foreign"; NULL, the default, accepts any. */
VOW_API void vow_client_expect(vow_client *client, const char *cluster, const char *node);
VOW_API void vow_client_set_role(vow_client *client, vow_role role);

/* For a cluster with keys, from the next connection on. A client needs a secret key of its own,
 * from a file that `vow keygen` wrote or as that file's text, and the node's public key, as the
 * cluster file has it. `address` says which node that is, spelled as for vow_client_open; NULL
 * stands for any that is given no other.
 *
 * The first mistake sticks, such as a key file that others can read: these return false, and every
 * request ends as VOW_INVALID with the cause. A client with only one of the two keys, or with one
 * that the node does not list, is VOW_UNREACHED, with reason "denied". It never does without them.
 * What it may do follows from its key, whatever its role. */
VOW_API bool vow_client_set_key_file(vow_client *client, const char *path);
VOW_API bool vow_client_set_key(vow_client *client, const char *secret_key);
VOW_API bool vow_client_set_server_key(vow_client *client, const char *address,
                                       const char *public_key);

/* Connects now, if need be, and checks that the node answers: VOW_ANSWERED, VOW_UNREACHED or
 * VOW_INVALID. A refused connection fails at once. */
VOW_API vow_result *vow_connect(vow_client *client);

/* ---- Requests --------------------------------------------------------------------------------
 *
 * A request is a list of statements, from text or from the calls below, in any mix. It belongs to
 * no client and can run any number of times. The first mistake in building it sticks: later calls
 * do nothing, and running it gives VOW_INVALID. */

VOW_API vow_request *vow_request_new(void);
VOW_API void vow_request_free(vow_request *request);

/* Makes it as new, but keeps its memory. */
VOW_API void vow_request_clear(vow_request *request);

/* The first mistake, or NULL. Valid until the request is cleared. */
VOW_API const char *vow_request_error(const vow_request *request);

/* How many statements it has, BEGIN, COMMIT and ROLLBACK aside. */
VOW_API size_t vow_request_count(const vow_request *request);

/* Adds the statements in `text`. BEGIN may only come first in a request, and COMMIT or ROLLBACK
 * only last. A mistake reads "origin:line:column: what"; `origin` may be NULL. Returns whether the
 * request is still free of mistakes. */
VOW_API bool vow_request_parse(vow_request *request, vow_bytes text, const char *origin);

/* Each adds one statement. A table's name is up to 64 bytes, a key 1 to 400, a value up to 1 MiB,
 * and a whole request 16 MiB and 250,000 statements. */
VOW_API void vow_request_get(vow_request *request, const char *table, vow_bytes key);
VOW_API void vow_request_set(vow_request *request, const char *table, vow_bytes key,
                             vow_bytes value);
VOW_API void vow_request_del(vow_request *request, const char *table, vow_bytes key);
VOW_API void vow_request_add(vow_request *request, const char *table, vow_bytes key,
                             int64_t amount);
VOW_API void vow_request_append(vow_request *request, const char *table, vow_bytes key,
                                vow_bytes value);

/* An absent `value` expects the key to be absent. */
VOW_API void vow_request_expect(vow_request *request, const char *table, vow_bytes key,
                                vow_bytes value);

/* `from` is inclusive and `to` exclusive. An absent one leaves that end open. */
VOW_API void vow_request_scan(vow_request *request, const char *table, vow_bytes from,
                              vow_bytes to);
VOW_API void vow_request_sum(vow_request *request, const char *table, vow_bytes from, vow_bytes to);

/* One SQL statement, for a participant that stands for a PostgreSQL database. $1, $2, ... are bound
 * to the `count` parameters, each in text form; an absent one is NULL. The text and each parameter
 * are up to 1 MiB, with no NUL. A statement that would end the transaction is a mistake. */
VOW_API void vow_request_sql(vow_request *request, const char *participant, const char *text,
                             const vow_bytes *parameters, size_t count);

/* A savepoint's name is 1 to 64 bytes, and means the newest of that name. Rolling back to it undoes
 * the later writes and forgets the later savepoints, but keeps it and every lock. */
VOW_API void vow_request_savepoint(vow_request *request, vow_bytes name);
VOW_API void vow_request_rollback_to(vow_request *request, vow_bytes name);

typedef enum vow_lock_mode {
    VOW_LOCK_SHARE = 0,    /* others may read */
    VOW_LOCK_EXCLUSIVE = 1 /* others may read only without locks, as a snapshot does */
} vow_lock_mode;

/* Each locks on every participant concerned, until the transaction ends. */
VOW_API void vow_request_lock_table(vow_request *request, const char *table, vow_lock_mode mode);
VOW_API void vow_request_lock_database(vow_request *request, vow_lock_mode mode);

/* Each gives a clause to the statement added last, which must be of the kind named. */
VOW_API void vow_request_for_update(vow_request *request);          /* GET */
VOW_API void vow_request_min(vow_request *request, int64_t min);    /* ADD */
VOW_API void vow_request_max(vow_request *request, int64_t max);    /* ADD */
VOW_API void vow_request_limit(vow_request *request, int64_t rows); /* SCAN */

/* Each ends the transaction after the request's statements. */
VOW_API void vow_request_commit(vow_request *request);
VOW_API void vow_request_rollback(vow_request *request);

/* Names the transaction that this request begins, in 1 to 128 bytes, in place of any earlier name.
 * An id commits at most once for as long as the coordinator remembers it (an hour by default). So
 * after VOW_UNKNOWN you can run the request again or ask vow_outcome. Without an id, an unknown
 * outcome stays unknown. */
VOW_API void vow_request_set_id(vow_request *request, vow_bytes id);

/* The id, from the call above or from BEGIN ID, or absent. Valid until the request changes. */
VOW_API vow_bytes vow_request_id(const vow_request *request);

typedef enum vow_isolation {
    VOW_SERIALIZABLE = 0,    /* the default */
    VOW_REPEATABLE_READ = 1, /* a SCAN or SUM may meet new keys */
    VOW_READ_COMMITTED = 2,  /* what was read may change */
    VOW_READ_UNCOMMITTED = 3 /* it may read what never commits */
} vow_isolation;

/* BEGIN's other clauses, for the transaction that this request begins. A read-only one reads a
 * snapshot of the whole cluster, takes no locks, and aborts as "read-only" at a write or a lock.
 * `wait_ms` bounds each request's wait for locks in place of the cluster's limit; 0 is NOWAIT. */
VOW_API void vow_request_set_read_only(vow_request *request);
VOW_API void vow_request_set_isolation(vow_request *request, vow_isolation level);
VOW_API void vow_request_set_lock_wait(vow_request *request, uint32_t wait_ms);

/* For a retry of your own: hand back vow_result_priority of the attempt that aborted. The
 * transaction then keeps its age, and the older of two wins a conflict, so it cannot starve. */
VOW_API void vow_request_set_priority(vow_request *request, uint64_t priority);

/* ---- One-shot transactions -------------------------------------------------------------------
 *
 * All the statements go at once and commit, unless the request ends in a rollback. This is the
 * fastest way to run a transaction. It ends as VOW_COMMITTED, VOW_ABORTED, VOW_UNKNOWN,
 * VOW_INVALID or VOW_UNREACHED. */

/* Waits for the outcome. A retryable abort is run again, up to `retries` times, with its priority
 * and after a pause that grows from 1 ms to 250 ms. Each attempt has the whole timeout. */
VOW_API vow_result *vow_run(vow_client *client, const vow_request *request, uint32_t retries);

/* Parses `text` and runs it once. Never paste untrusted bytes into it: build a request. */
VOW_API vow_result *vow_exec(vow_client *client, const char *text);

/* What became of an id: VOW_COMMITTED, VOW_RUNNING, or VOW_ABORTED if the coordinator remembers no
 * commit under it. VOW_UNREACHED, VOW_REFUSED and VOW_INVALID tell nothing about the id. */
VOW_API vow_result *vow_outcome(vow_client *client, vow_bytes id);

/* ---- Interactive transactions ----------------------------------------------------------------
 *
 * A transaction takes one request at a time and holds its locks in between. Only the first may
 * carry BEGIN, its clauses or an id. A request that leaves it open ends as VOW_RUNNING. Any failure
 * aborts the whole transaction, a timeout and a request with a mistake included; later requests
 * then end as VOW_ABORTED with the same reason, so it can never commit in part. If its id had
 * committed before, every request ends as a duplicate VOW_COMMITTED. After any other commit, or
 * VOW_UNKNOWN, further requests are VOW_INVALID. */

/* Nothing is sent until the first request. */
VOW_API vow_txn *vow_txn_open(vow_client *client);

/* Cancels the transaction, as below, and frees it. A request in flight still gets its result. */
VOW_API void vow_txn_close(vow_txn *txn);

/* These wait for the result. A rollback ends as VOW_ABORTED, with reason "rollback" unless the
 * transaction had already aborted for another. */
VOW_API vow_result *vow_txn_run(vow_txn *txn, const vow_request *request);
VOW_API vow_result *vow_txn_exec(vow_txn *txn, const char *text);
VOW_API vow_result *vow_txn_commit(vow_txn *txn);
VOW_API vow_result *vow_txn_rollback(vow_txn *txn);

/* Rolls back without waiting, even while a request is in flight. That request ends as VOW_ABORTED,
 * unless it commits and the cancellation comes too late. Does nothing once the transaction is
 * over. */
VOW_API void vow_txn_cancel(vow_txn *txn);

/* If the transaction aborted for a retryable reason, makes it as new but for its age, and returns
 * true: run it again from its first request. */
VOW_API bool vow_txn_retry(vow_txn *txn);

/* Sleeps before such a retry, as vow_run does: longer each time, from 1 ms to 250 ms. Without a
 * pause, a retry under wait-die or NOWAIT meets the same lock again at once. */
VOW_API void vow_txn_pause(vow_txn *txn);

/* Streams a SCAN of any size, in constant memory. `scan` has that one statement and does not end
 * the transaction. The cursor waits for a page now, and for the next whenever vow_rows_next needs
 * it. Other requests may run in between, and their writes show in later pages. When the rows end,
 * check vow_rows_result. Close the cursor before you retry or close the transaction. */
VOW_API vow_rows *vow_txn_scan(vow_txn *txn, const vow_request *scan);

/* ---- Many requests in flight -----------------------------------------------------------------
 *
 * A submit call queues a request and returns at once. Each yields exactly one result from vow_wait,
 * in any order, which carries `tag`. Queued requests leave together when a call on the client has
 * to wait, or on vow_flush. Blocking calls may be mixed in. A coordinator takes up to 8,192
 * transactions of one connection at a time, and aborts more as "overloaded". */

VOW_API void vow_submit(vow_client *client, const vow_request *request, void *tag);
VOW_API void vow_txn_submit(vow_txn *txn, const vow_request *request, void *tag);

/* Sends what is queued, if connected, and otherwise starts to connect. Never waits. */
VOW_API void vow_flush(vow_client *client);

/* The next result. NULL if none is owed, if a signal handler ran, or after `wait_ms`, which is 0
 * for no wait and negative for no limit. */
VOW_API vow_result *vow_wait(vow_client *client, int wait_ms);

/* The same, from whichever of several clients has one first. */
VOW_API vow_result *vow_wait_any(vow_client *const *clients, size_t count, int wait_ms);

/* How many submitted requests have not yet had their result returned. */
VOW_API size_t vow_owed(const vow_client *client);

/* ---- Operators -------------------------------------------------------------------------------
 *
 * These need VOW_ROLE_OPERATOR, and end as VOW_ANSWERED, VOW_REFUSED, VOW_UNREACHED or
 * VOW_INVALID. */

/* Asks for the report "status", or of a participant "indoubt" or "locks". vow_result_text has it as
 * JSON. */
VOW_API vow_result *vow_report(vow_client *client, const char *name);
VOW_API void vow_submit_report(vow_client *client, const char *name, void *tag);

/* Injects "ACTION [AMOUNT][@POINT]", as `vow fault --list` explains. The node answers first and
 * then acts. One whose cluster file allows no faults is VOW_UNREACHED, with reason "denied". */
VOW_API vow_result *vow_fault(vow_client *client, const char *fault);

/* ---- Results ---------------------------------------------------------------------------------
 *
 * A result may outlive its client, transaction and request. */

typedef enum vow_type {
    VOW_TYPE_NULL = 0,    /* an absent key, or a statement that gives nothing */
    VOW_TYPE_BYTES = 1,   /* GET */
    VOW_TYPE_INTEGER = 2, /* ADD, SUM */
    VOW_TYPE_ROWS = 3     /* SCAN, SQL */
} vow_type;

VOW_API void vow_result_free(vow_result *result);

VOW_API vow_status vow_result_status(const vow_result *result);

/* What was submitted with the request; NULL after a blocking call. */
VOW_API void *vow_result_tag(const vow_result *result);

/* Why it failed: a word for programs, such as "constraint" or "deadlock", and a sentence for
 * people. Both are UTF-8 that is safe to print, and "" if nothing failed. */
VOW_API const char *vow_result_reason(const vow_result *result);
VOW_API const char *vow_result_message(const vow_result *result);

/* PostgreSQL's code for the error that aborted it, such as "23505"; otherwise "". */
VOW_API const char *vow_result_sqlstate(const vow_result *result);

/* Whether nothing was applied and the same transaction may succeed if it is simply run again. */
VOW_API bool vow_result_retryable(const vow_result *result);

/* Which statement of the request failed, from 1; or 0. */
VOW_API size_t vow_result_statement(const vow_result *result);

/* With VOW_COMMITTED: the id had committed before, so nothing ran and there are no values. */
VOW_API bool vow_result_duplicate(const vow_result *result);

/* The coordinator's name for the transaction, such as "c1.3.17"; "" if it gave none. */
VOW_API const char *vow_result_txid(const vow_result *result);

/* For vow_request_set_priority; 0 if the coordinator gave none. */
VOW_API uint64_t vow_result_priority(const vow_result *result);

/* The answer to an operator's request, with a NUL after it; otherwise empty. */
VOW_API vow_bytes vow_result_text(const vow_result *result);

/* How many values there are: one a statement if they all ran, even when the request then rolled
 * back, and otherwise none. Indexes start at 0, and one past the end reads as VOW_TYPE_NULL. */
VOW_API size_t vow_result_count(const vow_result *result);
VOW_API vow_type vow_result_type(const vow_result *result, size_t index);

/* Absent unless the type is VOW_TYPE_BYTES. No NUL follows the bytes. */
VOW_API vow_bytes vow_result_bytes(const vow_result *result, size_t index);

/* Reads an integer, or bytes that are 64-bit decimal text. Otherwise returns false and leaves
 * `number` alone. */
VOW_API bool vow_result_integer(const vow_result *result, size_t index, int64_t *number);

/* How many rows an SQL statement returned or changed. False, with `count` left alone, for a command
 * that counts none and for any other statement. */
VOW_API bool vow_result_row_count(const vow_result *result, size_t index, int64_t *count);

/* A cursor before the first row. A value of another type has no rows. Close the cursor before you
 * free the result. */
VOW_API vow_rows *vow_rows_open(const vow_result *result, size_t index);
VOW_API void vow_rows_close(vow_rows *rows);

/* Moves to the next row. False after the last. */
VOW_API bool vow_rows_next(vow_rows *rows);

/* The result that the cursor reads, valid until it moves. For vow_txn_scan that is the latest
 * page's: any status but VOW_RUNNING means that rows may be missing, and says why. */
VOW_API const vow_result *vow_rows_result(const vow_rows *rows);

/* The current row's fields: for a SCAN, 0 is the key and 1 the value. An SQL NULL is absent, and so
 * is one past the end. The bytes are valid until the cursor moves. */
VOW_API size_t vow_rows_width(const vow_rows *rows);
VOW_API vow_bytes vow_rows_field(const vow_rows *rows, size_t column);

#ifdef __cplusplus
}
#endif

#endif
