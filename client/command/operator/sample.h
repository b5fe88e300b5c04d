/* One sample of `vow top`: what each node did between two of its status reports. */
#ifndef VOW_CLIENT_COMMAND_OPERATOR_SAMPLE_H
#define VOW_CLIENT_COMMAND_OPERATOR_SAMPLE_H

#include <jansson.h>
#include <stdio.h>

/* The rates and gauges of a node, as docs/inspecting.md lists them. Without a report from `before`
 * there are no rates. If the node has restarted since, they cover its new run. */
json_t *sample_measure(const json_t *before, const json_t *now);

/* `sample` has "time_ms" and "nodes", each of those with "name", "reached" and the above. */
void sample_print(const json_t *sample, FILE *out);

#endif
