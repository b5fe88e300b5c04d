#include "client/lib/operator.h"

#include "client/lib/client.h"
#include "client/lib/request.h"
#include "common/base/clock.h"

static vow_result *tell(vow_client *client, struct message message)
{
    vow_result *result = NULL;
    call_submit(client, &message, 0, (struct receiver){.slot = &result});
    return wait_for_slot(client, &result);
}

vow_result *vow_fault(vow_client *client, const char *fault)
{
    return tell(client, (struct message){.type = MESSAGE_FAULT,
                                         .text = bytes_from_public(vow_text(fault))});
}

vow_result *operator_known(vow_client *client, struct txid txid)
{
    return tell(client, (struct message){.type = MESSAGE_KNOWN, .txid = txid});
}

vow_result *operator_resolve(vow_client *client, struct txid txid, enum outcome outcome)
{
    return tell(client,
                (struct message){.type = MESSAGE_RESOLVE, .txid = txid, .outcome = outcome});
}

vow_result *operator_acknowledge(vow_client *client, struct txid txid)
{
    return tell(client, (struct message){.type = MESSAGE_ACKNOWLEDGE, .txid = txid});
}

vow_result *operator_copy(vow_client *client, struct bytes from)
{
    vow_result *result = NULL;
    struct call *call = call_submit(client, &(struct message){.type = MESSAGE_COPY, .id = from}, 1,
                                    (struct receiver){.slot = &result});
    if (call != NULL) {
        call->paged = true;
    }
    return wait_for_slot(client, &result);
}

struct bytes operator_await_trace(vow_client *client, uint32_t wait_ms)
{
    uint64_t until_us = clock_now_us() + wait_ms * US_PER_MS;
    while (client->traced_request != client->last_request) {
        if (client->state != SESSION_READY || clock_now_us() >= until_us) {
            return bytes_at(NULL, 0);
        }
        wait_for_news(client, until_us);
        session_advance(client);
    }
    return buffer_bytes(&client->trace);
}

void operator_seek_leader(vow_client *client)
{
    client->failover.seeks_leader = true;
}
