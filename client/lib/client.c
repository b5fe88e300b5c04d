/* The client handle, and the requests that need no other. */
#include "client/lib/client.h"

#include "client/lib/request.h"
#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/base/version.h"

enum {
    DEFAULT_TIMEOUT_MS = 10000,
};

const char *vow_version(void)
{
    return VOW_RELEASE;
}

vow_client *vow_client_open(const char *address)
{
    vow_client *client = memory_zeroed(1, sizeof *client);
    client->address_is_valid =
        failover_init(&client->failover, address != NULL ? address : "", &client->address_error);
    client->timeout_ms = DEFAULT_TIMEOUT_MS;
    client->last_request = HELLO_REQUEST;
    client->next_deadline_us = CLOCK_NEVER;
    LIST_INIT(&client->txns);
    return client;
}

void vow_client_close(vow_client *client)
{
    if (client == NULL) {
        return;
    }
    link_free(&client->link);
    lookup_release(client->lookup);
    failover_recall_scout(&client->failover);
    txn_free_all(client);
    while (client->calls != NULL) {
        call_forget(client, client->calls);
    }
    for (vow_result *result = client->first_done, *next = NULL; result != NULL; result = next) {
        next = result->next;
        vow_result_free(result);
    }
    buffer_free(&client->frame);
    buffer_free(&client->scratch);
    buffer_free(&client->trace);
    keys_free(&client->keys);
    vow_client_expect(client, NULL, NULL);
    free(client);
}

void vow_client_set_timeout(vow_client *client, uint32_t timeout_ms)
{
    client->timeout_ms = timeout_ms != 0 ? timeout_ms : DEFAULT_TIMEOUT_MS;
}

void vow_client_expect(vow_client *client, const char *cluster, const char *node)
{
    free(client->expected_cluster);
    free(client->expected_node);
    client->expected_cluster = cluster != NULL ? memory_string(cluster) : NULL;
    client->expected_node = node != NULL ? memory_string(node) : NULL;
}

void vow_client_set_role(vow_client *client, vow_role role)
{
    client->role = role == VOW_ROLE_OPERATOR ? ROLE_OPERATOR : ROLE_CLIENT;
}

static vow_result *ask(vow_client *client, struct message *message)
{
    vow_result *result = NULL;
    call_submit(client, message, 0, (struct receiver){.slot = &result});
    return wait_for_slot(client, &result);
}

vow_result *vow_connect(vow_client *client)
{
    return ask(client, &(struct message){.type = MESSAGE_PING});
}

vow_result *vow_outcome(vow_client *client, vow_bytes id)
{
    struct error error;
    struct message message = {.type = MESSAGE_OUTCOME, .id = bytes_from_public(id)};
    return parser_check_id(message.id, &error) ? ask(client, &message) : result_invalid(error.text);
}

static struct message report_message(const char *name)
{
    return (struct message){.type = MESSAGE_REPORT, .name = bytes_from_public(vow_text(name))};
}

vow_result *vow_report(vow_client *client, const char *name)
{
    struct message message = report_message(name);
    return ask(client, &message);
}

void vow_submit_report(vow_client *client, const char *name, void *tag)
{
    struct message message = report_message(name);
    call_submit(client, &message, 0, (struct receiver){.tag = tag});
}

static void submit_one_shot(vow_client *client, const vow_request *request, uint64_t priority,
                            struct receiver receiver)
{
    if (request->failed) {
        call_refuse(client, receiver, result_invalid(request->error.text));
        return;
    }
    struct message message = request_message(request);
    message.priority = priority;
    message.end = request->end == END_ROLLBACK ? END_ROLLBACK : END_COMMIT;
    call_submit(client, &message, request->count, receiver);
}

void vow_submit(vow_client *client, const vow_request *request, void *tag)
{
    submit_one_shot(client, request, request->priority, (struct receiver){.tag = tag});
}

vow_result *vow_run(vow_client *client, const vow_request *request, uint32_t retries)
{
    uint64_t priority = request->priority;
    for (uint32_t retried = 0;; retried++) {
        vow_result *result = NULL;
        submit_one_shot(client, request, priority, (struct receiver){.slot = &result});
        result = wait_for_slot(client, &result);
        if (retried == retries || result->status != VOW_ABORTED || !result->retryable) {
            return result;
        }
        priority = result->priority != 0 ? result->priority : priority;
        vow_result_free(result);
        wait_before_retry(retried);
    }
}

vow_result *vow_exec(vow_client *client, const char *text)
{
    vow_request *request = vow_request_new();
    vow_request_parse(request, vow_text(text), NULL);
    vow_result *result = vow_run(client, request, 0);
    vow_request_free(request);
    return result;
}
