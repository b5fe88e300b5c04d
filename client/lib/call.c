/* A request on its way: queued, sent, and ended by an answer or by giving up. */
#include "client/lib/client.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/wire/reason.h"

enum {
    LONGEST_MARGIN_MS = 250
};

/* The coordinator gives up this long before the client, so that its abort still arrives. */
static uint64_t margin_ms(uint32_t timeout_ms)
{
    return timeout_ms / 5 < LONGEST_MARGIN_MS ? timeout_ms / 5 : LONGEST_MARGIN_MS;
}

static struct call *enqueue(vow_client *client, struct message *message)
{
    message->request = ++client->last_request;
    /* Once it is encoded, a BACKUP is a RUN like any other. */
    uint64_t type = message->type == MESSAGE_BACKUP ? MESSAGE_RUN : message->type;
    if (type == MESSAGE_RUN) {
        message->timeout_ms = client->timeout_ms - margin_ms(client->timeout_ms);
    }
    message_encode(message, &client->scratch);

    struct call *call = memory_alloc(sizeof *call + client->scratch.size);
    *call = (struct call){
        .request = message->request,
        .type = (enum message_type)type,
        .end = (enum end)message->end,
        .continues = message->txn != 0,
        .timeout_ms = client->timeout_ms,
        .deadline_us = clock_now_us() + client->timeout_ms * US_PER_MS,
        .size = client->scratch.size,
    };
    memcpy(call->encoded, client->scratch.data, call->size);
    buffer_clear(&client->scratch);

    HASH_ADD_BYHASHVALUE(hh, client->calls, request, sizeof call->request, (unsigned)call->request,
                         call);
    client->unsent = client->unsent != NULL ? client->unsent : call;
    client->next_deadline_us = clock_earlier(client->next_deadline_us, call->deadline_us);
    return call;
}

static void deliver(vow_client *client, struct receiver receiver, vow_result *result)
{
    if (receiver.slot != NULL) {
        *receiver.slot = result;
        return;
    }
    result->tag = receiver.tag;
    if (client->first_done == NULL) {
        client->first_done = result;
    } else {
        client->last_done->next = result;
    }
    client->last_done = result;
}

void call_refuse(vow_client *client, struct receiver receiver, vow_result *result)
{
    client->owed += receiver.slot == NULL;
    deliver(client, receiver, result);
}

struct call *call_submit(vow_client *client, struct message *message, size_t statement_count,
                         struct receiver receiver)
{
    if (!client->address_is_valid) {
        call_refuse(client, receiver, result_invalid(client->address_error.text));
        return NULL;
    }
    if (client->keys.failed) {
        call_refuse(client, receiver, result_invalid(client->keys.error.text));
        return NULL;
    }
    struct call *call = enqueue(client, message);
    call->statement_count = statement_count;
    call->receiver = receiver;
    client->owed += receiver.slot == NULL;
    return call;
}

void call_submit_rollback(vow_client *client, uint64_t txn)
{
    if (client->state == SESSION_READY) {
        struct message rollback = {.type = MESSAGE_RUN, .txn = txn, .end = END_ROLLBACK};
        struct call *call = enqueue(client, &rollback);
        call->unheeded = true;
        call->deadline_us = CLOCK_NEVER;
    }
}

void call_forget(vow_client *client, struct call *call)
{
    if (client->unsent == call) {
        client->unsent = call->hh.next;
    }
    HASH_DELETE(hh, client->calls, call);
    free(call);
}

void call_finish(vow_client *client, struct call *call, vow_result *result, bool by_coordinator)
{
    if (call->txn != NULL) {
        txn_settle(call->txn, call, result, by_coordinator);
    }
    deliver(client, call->receiver, result);
    call_forget(client, call);
}

/* A RUN that waited, as for a connection, tells the coordinator only the time that is left. */
static void append_with_time_left(const struct call *call, uint64_t now_us, struct buffer *frame)
{
    struct bytes encoded = bytes_at(call->encoded, call->size);
    uint64_t left_ms = (call->deadline_us - now_us) / US_PER_MS;
    uint64_t margin = margin_ms(call->timeout_ms);
    if (call->type != MESSAGE_RUN || left_ms + margin / 4 >= call->timeout_ms) {
        buffer_append_bytes(frame, encoded);
        return;
    }
    struct message message;
    struct error error;
    INVARIANT(message_decode(&encoded, &message, &error));
    message.timeout_ms = left_ms > margin ? left_ms - margin : 1;
    message_encode(&message, frame);
}

void call_send_next(vow_client *client, uint64_t now_us, struct buffer *frame)
{
    struct call *call = client->unsent;
    if (now_us >= call->deadline_us) {
        call_give_up(client, call, reason_name(REASON_TIMEOUT), "time ran out before it was sent");
        return;
    }
    append_with_time_left(call, now_us, frame);
    call->sent = true;
    call->frames_heard = client->frames_heard;
    client->unsent = call->hh.next;
    if (call->unheeded) {
        call_forget(client, call);
    }
}

static bool denies_access(struct bytes reason)
{
    enum reason known = reason_from_name(reason);
    return known == REASON_DENIED || known == REASON_VERSION || known == REASON_FOREIGN;
}

static bool read_result_status(const struct call *call, const struct message *answer,
                               vow_status *status)
{
    if (answer->outcome == OUTCOME_ABORTED) {
        *status = VOW_ABORTED;
        return true;
    }
    if (answer->outcome == OUTCOME_RUNNING) {
        *status = VOW_RUNNING;
        return call->end == END_NONE;
    }
    if (answer->outcome == OUTCOME_COMMITTED) {
        *status = VOW_COMMITTED;
        return call->end == END_COMMIT || answer->duplicate;
    }
    *status = VOW_UNKNOWN;
    return answer->outcome == OUTCOME_UNKNOWN && call->end == END_COMMIT;
}

static bool read_status(const struct call *call, const struct message *answer, vow_status *status)
{
    bool is_run = call->type == MESSAGE_RUN;
    if (answer->type == MESSAGE_ERROR) {
        bool is_cut_off = reason_from_name(answer->reason) == REASON_DISCONNECTED;
        *status = is_run ? VOW_ABORTED : VOW_REFUSED;
        if (denies_access(answer->reason) || (is_cut_off && !is_run)) {
            *status = VOW_UNREACHED;
        }
        return true;
    }
    if (is_run) {
        return answer->type == MESSAGE_RESULT && read_result_status(call, answer, status);
    }
    if (call->type != MESSAGE_OUTCOME) {
        *status = VOW_ANSWERED;
        return answer->type == MESSAGE_OK;
    }
    *status = answer->outcome == OUTCOME_COMMITTED ? VOW_COMMITTED
              : answer->outcome == OUTCOME_RUNNING ? VOW_RUNNING
                                                   : VOW_ABORTED;
    return answer->type == MESSAGE_OK &&
           (*status != VOW_ABORTED || answer->outcome == OUTCOME_ABORTED);
}

bool call_begin_inquest(vow_client *client, struct call *call)
{
    struct bytes encoded = bytes_at(call->encoded, call->size);
    struct message sent;
    struct error error;
    if (call->end != END_COMMIT || !call->sent || !message_decode(&encoded, &sent, &error)) {
        return false;
    }
    struct bytes id = call->txn != NULL ? txn_id(call->txn) : sent.id;
    if (id.size == 0) {
        return false;
    }
    struct call *inquest = enqueue(client, &(struct message){.type = MESSAGE_OUTCOME, .id = id});
    inquest->is_inquest = true;
    inquest->end = END_COMMIT;
    inquest->receiver = call->receiver;
    inquest->timeout_ms = call->timeout_ms;
    inquest->deadline_us = call->deadline_us;
    if (call->txn != NULL) {
        txn_await(call->txn, inquest);
    }
    call_forget(client, call);
    return true;
}

/* The results of a commit went with its answer, so it looks like one under an id used before. */
static vow_result *conclude_inquest(const vow_client *client, const struct call *call,
                                    vow_status status, const struct message *answer)
{
    const char *lost = reason_name(REASON_DISCONNECTED);
    uint64_t submitted_us = call->deadline_us - call->timeout_ms * US_PER_MS;
    if (status == VOW_ABORTED &&
        (clock_now_us() - submitted_us) / US_PER_MS >= answer->timeout_ms) {
        return result_failure(VOW_UNKNOWN, lost, false,
                              "the answer was lost, and its id may have expired since; raise "
                              "id_retention_ms");
    }
    if (status == VOW_ABORTED) {
        return result_failure(status, lost, true, "the leader was lost before it committed");
    }
    if (status != VOW_COMMITTED) {
        return result_failure(VOW_UNKNOWN, lost, false,
                              "the answer was lost, and it may still run");
    }
    struct message committed = {.txid = answer->txid,
                                .duplicate = true,
                                .text = bytes_of("its answer was lost with the leader")};
    return result_from_answer(status, &committed, client->issuer, 0, false);
}

bool call_answer(vow_client *client, const struct message *answer)
{
    struct call *call = NULL;
    HASH_FIND_BYHASHVALUE(hh, client->calls, &answer->request, sizeof answer->request,
                          (unsigned)answer->request, call);
    if (call == NULL || !call->sent) {
        return true;
    }
    vow_status status = VOW_UNKNOWN;
    if (!read_status(call, answer, &status)) {
        return false;
    }
    size_t expected_count = answer->duplicate ? 0 : call->statement_count;
    vow_result *result = call->is_inquest ? conclude_inquest(client, call, status, answer)
                                          : result_from_answer(status, answer, client->issuer,
                                                               expected_count, call->paged);
    if (result == NULL) {
        return false;
    }
    call_finish(client, call, result, answer->type == MESSAGE_RESULT || call->is_inquest);
    return true;
}

void call_give_up(vow_client *client, struct call *call, const char *reason, const char *cause)
{
    if (call->unheeded) {
        call_forget(client, call);
        return;
    }
    bool was_reached = call->sent || call->continues || client->state == SESSION_READY;
    vow_status status = VOW_UNREACHED;
    if (call->is_inquest) {
        status = VOW_UNKNOWN;
    } else if (call->type == MESSAGE_RUN && was_reached) {
        status = call->sent && call->end == END_COMMIT ? VOW_UNKNOWN : VOW_ABORTED;
    }
    bool retryable = status != VOW_UNKNOWN && !denies_access(bytes_of(reason));
    struct address_text where = address_show(failover_address(&client->failover));
    call_finish(
        client, call,
        result_failure(status, reason, retryable, "%s%s: %s", was_reached ? "" : "cannot reach ",
                       was_reached || client->failover.count == 1 ? where.text : "a leader", cause),
        false);
}
