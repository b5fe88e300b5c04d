/* A node's status report in Prometheus's text format. What the report lacks is left out, so any
 * kind of node can be shown. docs/metrics.md lists the metrics. */
#ifndef VOW_COMMON_LOOP_METRICS_EXPOSITION_H
#define VOW_COMMON_LOOP_METRICS_EXPOSITION_H

#include "common/base/bytes.h"

#include <jansson.h>

#define EXPOSITION_CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

void exposition_append(struct buffer *out, const json_t *report);

#endif
