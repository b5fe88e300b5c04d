/* The node loop's side of the metrics and health endpoint. HTTP and formatting happen on another
 * thread; all that the loop does is to make a status report between two turns, when asked. */
#ifndef VOW_COMMON_LOOP_METRICS_MONITOR_H
#define VOW_COMMON_LOOP_METRICS_MONITOR_H

#include "common/node/core.h"

struct monitor;

/* `endpoint` is `address` looked up. Until monitor_begin, it says that the node is starting. */
struct monitor *monitor_open(const struct cluster *cluster, const struct address *address,
                             const struct address_text *endpoint, struct error *error);

/* The rest take NULL for a node without metrics. */

void monitor_begin(struct monitor *monitor);
void monitor_end(struct monitor *monitor); /* from here on it says that the node is stopping */
void monitor_close(struct monitor *monitor);

/* Readable when monitor_answer is due; or -1. */
int monitor_fd(const struct monitor *monitor);
void monitor_answer(struct monitor *monitor, struct core *core);

/* Has the core force its log, and times that, as a core cannot. */
void monitor_force(struct monitor *monitor, struct core *core);

#endif
