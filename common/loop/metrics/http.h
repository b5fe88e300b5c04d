/* Serves /metrics and /health, on a thread of its own. */
#ifndef VOW_COMMON_LOOP_METRICS_HTTP_H
#define VOW_COMMON_LOOP_METRICS_HTTP_H

#include "common/config/address.h"
#include "common/loop/metrics/handover.h"

struct MHD_Daemon;

/* `endpoint` is from address_resolve. NULL on failure, with the system's code in the error. */
struct MHD_Daemon *http_start(const struct address_text *endpoint, struct handover *handover,
                              struct error *error);

void http_stop(struct MHD_Daemon *server);

#endif
