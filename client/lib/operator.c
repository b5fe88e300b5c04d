/* An operator's requests that change a node. */
#include "client/lib/client.h"

#include "client/lib/request.h"

vow_result *vow_fault(vow_client *client, const char *fault)
{
    struct message message = {.type = MESSAGE_FAULT, .text = bytes_from_public(vow_text(fault))};
    vow_result *result = NULL;
    call_submit(client, &message, 0, (struct receiver){.slot = &result});
    return wait_for_slot(client, &result);
}
