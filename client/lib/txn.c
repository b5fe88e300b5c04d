/* Interactive transactions.
 *
 *     NEW --a request--> OPEN --committed or unknown--> ENDED
 *      ^ |                | |--its id had committed---> DUPLICATE
 *      | '--a mistake--.  |
 *      |               v  v  any failure
 *      '---retry----- ABORTED
 *
 * Only NEW and OPEN send anything, so no commit can follow a failure. */
#include "client/lib/client.h"

#include "client/lib/request.h"
#include "common/base/memory.h"
#include "common/wire/reason.h"

enum txn_state {
    TXN_NEW,
    TXN_OPEN,
    TXN_ABORTED,
    TXN_DUPLICATE,
    TXN_ENDED,
};

struct vow_txn {
    vow_client *client;
    enum txn_state state;
    uint64_t number;   /* of the request that began it */
    uint64_t priority; /* kept across retries */
    uint32_t pauses;
    struct buffer id;
    struct call *pending; /* only while OPEN */
    vow_result *failure;  /* only while ABORTED */
    LIST_ENTRY(vow_txn) siblings;
};

static vow_result *as_abort(const vow_result *cause)
{
    vow_result *result = result_failure(VOW_ABORTED, vow_result_reason(cause), cause->retryable,
                                        "%s", vow_result_message(cause));
    result->sqlstate = cause->sqlstate != NULL ? memory_string(cause->sqlstate) : NULL;
    return result;
}

/* Takes `failure` over. */
static void mark_aborted(vow_txn *txn, vow_result *failure)
{
    txn->state = TXN_ABORTED;
    txn->failure = failure;
}

void txn_settle(vow_txn *txn, const struct call *call, const vow_result *result,
                bool by_coordinator)
{
    txn->pending = NULL;
    txn->priority = result->priority != 0 ? result->priority : txn->priority;
    if (!by_coordinator && (call->sent || call->continues)) {
        call_submit_rollback(txn->client, txn->number);
    }
    if (result->status == VOW_COMMITTED || result->status == VOW_UNKNOWN) {
        txn->state = result->duplicate ? TXN_DUPLICATE : TXN_ENDED;
    } else if (result->status != VOW_RUNNING) {
        mark_aborted(txn, as_abort(result));
    }
}

struct bytes txn_id(const vow_txn *txn)
{
    return buffer_bytes(&txn->id);
}

void txn_await(vow_txn *txn, struct call *call)
{
    txn->pending = call;
    call->txn = txn;
}

void txn_disconnect_idle(vow_client *client, const char *cause)
{
    for (vow_txn *txn = LIST_FIRST(&client->txns); txn != NULL; txn = LIST_NEXT(txn, siblings)) {
        if (txn->state == TXN_OPEN && txn->pending == NULL) {
            mark_aborted(
                txn, result_failure(VOW_ABORTED, reason_name(REASON_DISCONNECTED), true, "%s: %s",
                                    address_show(failover_address(&client->failover)).text, cause));
        }
    }
}

static void release(vow_txn *txn)
{
    if (txn->pending != NULL) {
        txn->pending->txn = NULL;
    }
    vow_result_free(txn->failure);
    buffer_free(&txn->id);
    free(txn);
}

void txn_free_all(vow_client *client)
{
    for (vow_txn *txn = LIST_FIRST(&client->txns), *next = NULL; txn != NULL; txn = next) {
        next = LIST_NEXT(txn, siblings);
        release(txn);
    }
}

vow_txn *vow_txn_open(vow_client *client)
{
    vow_txn *txn = memory_zeroed(1, sizeof *txn);
    txn->client = client;
    LIST_INSERT_HEAD(&client->txns, txn, siblings);
    return txn;
}

/* Aborts a NEW or OPEN transaction from this side, unless its commit has already left. */
static void abort_for(vow_txn *txn, const vow_result *cause)
{
    struct call *pending = txn->pending;
    if (pending != NULL && !pending->is_inquest && !(pending->sent && pending->end == END_COMMIT)) {
        call_finish(txn->client, pending, as_abort(cause), false);
        return;
    }
    if (txn->state == TXN_OPEN) {
        call_submit_rollback(txn->client, txn->number);
    }
    if (pending == NULL) {
        mark_aborted(txn, as_abort(cause));
    }
}

void vow_txn_cancel(vow_txn *txn)
{
    if (txn->state == TXN_NEW || txn->state == TXN_OPEN) {
        vow_result *cause = result_failure(VOW_ABORTED, reason_name(REASON_ROLLBACK), false,
                                           "the transaction was cancelled");
        abort_for(txn, cause);
        vow_result_free(cause);
        vow_flush(txn->client);
    }
}

void vow_txn_close(vow_txn *txn)
{
    if (txn != NULL) {
        vow_txn_cancel(txn);
        LIST_REMOVE(txn, siblings);
        release(txn);
    }
}

bool vow_txn_retry(vow_txn *txn)
{
    if (txn->state != TXN_ABORTED || !txn->failure->retryable) {
        return false;
    }
    vow_result_free(txn->failure);
    txn->failure = NULL;
    txn->state = TXN_NEW;
    return true;
}

void vow_txn_pause(vow_txn *txn)
{
    wait_before_retry(txn->pauses++);
}

static const char *find_mistake(const vow_txn *txn, const vow_request *request)
{
    if (!txn->client->address_is_valid) {
        return txn->client->address_error.text;
    }
    if (txn->pending != NULL) {
        return "a transaction takes one request at a time";
    }
    if (!request->failed && txn->state == TXN_OPEN && request_has_beginning(request)) {
        return "only a transaction's first request may have BEGIN, its clauses or an id";
    }
    return vow_request_error(request);
}

/* The result of a request that must not be sent, or NULL. */
static vow_result *answer_locally(vow_txn *txn, const vow_request *request)
{
    vow_result *result = NULL;
    const char *mistake = NULL;
    switch (txn->state) {
    case TXN_NEW:
    case TXN_OPEN:
        mistake = find_mistake(txn, request);
        if (mistake != NULL) {
            result = result_invalid(mistake);
            abort_for(txn, result);
        }
        break;
    case TXN_ABORTED:
        result = as_abort(txn->failure);
        break;
    case TXN_DUPLICATE:
        result = result_new(VOW_COMMITTED);
        result->duplicate = true;
        break;
    case TXN_ENDED:
        result = result_invalid("the transaction has ended");
        break;
    }
    return result;
}

static void submit(vow_txn *txn, const vow_request *request, struct receiver receiver)
{
    vow_result *local = answer_locally(txn, request);
    if (local != NULL) {
        call_refuse(txn->client, receiver, local);
        return;
    }
    struct message message = request_message(request);
    if (txn->state == TXN_OPEN) {
        message.txn = txn->number;
        message.priority = 0;
    } else if (txn->priority != 0) {
        message.priority = txn->priority;
    }
    txn_await(txn, call_submit(txn->client, &message, request->count, receiver));
    txn->pending->paged = request->paged;
    if (txn->state == TXN_NEW) {
        txn->state = TXN_OPEN;
        txn->number = message.request;
        buffer_assign(&txn->id, message.id);
    }
}

void vow_txn_submit(vow_txn *txn, const vow_request *request, void *tag)
{
    submit(txn, request, (struct receiver){.tag = tag});
}

vow_result *vow_txn_run(vow_txn *txn, const vow_request *request)
{
    vow_result *result = NULL;
    submit(txn, request, (struct receiver){.slot = &result});
    return wait_for_slot(txn->client, &result);
}

vow_result *vow_txn_exec(vow_txn *txn, const char *text)
{
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text(text), NULL);
    vow_result *result = vow_txn_run(txn, request);
    vow_request_free(request);
    return result;
}

vow_result *vow_txn_commit(vow_txn *txn)
{
    return vow_txn_exec(txn, "COMMIT");
}

vow_result *vow_txn_rollback(vow_txn *txn)
{
    if (txn->pending != NULL && txn->pending->end != END_COMMIT) {
        vow_txn_cancel(txn);
    }
    return vow_txn_exec(txn, "ROLLBACK");
}
