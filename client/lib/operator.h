/* What the `vow` command asks of a node beyond vow.h. These are safe only within the rules that the
 * command applies across nodes, so they are no part of the library's interface. */
#ifndef VOW_CLIENT_LIB_OPERATOR_H
#define VOW_CLIENT_LIB_OPERATOR_H

#include "client/lib/result.h"

/* The answer is in the result's `outcome`, `participants` and `text`; see docs/protocol.md. */
vow_result *operator_known(vow_client *client, struct txid txid);

vow_result *operator_resolve(vow_client *client, struct txid txid, enum outcome outcome);
vow_result *operator_acknowledge(vow_client *client, struct txid txid);

/* A page of a participant's store, as after a SCAN in pages. `from` is absent for the first. */
vow_result *operator_copy(vow_client *client, struct bytes from);

/* The TRACE of the client's last request, which had `trace` set. Absent if the connection or the
 * time ends first. Valid until the client is used again. */
struct bytes operator_await_trace(vow_client *client, uint32_t wait_ms);

/* From the next connection on, this operator is served only by the coordinator that leads. */
void operator_seek_leader(vow_client *client);

#endif
