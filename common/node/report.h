/* Small parts of the JSON reports that nodes give. */
#ifndef VOW_COMMON_NODE_REPORT_H
#define VOW_COMMON_NODE_REPORT_H

#include "common/base/histogram.h"
#include "common/node/core.h"

#include <jansson.h>

/* The fields that every status report has. */
json_t *report_begin(const struct core_setup *setup, uint64_t now_us, const char *role);

void report_count(json_t *object, const char *key, uint64_t count);

/* Under `key`, [bound, count] for each bucket that is not empty; and the sum under `key`_sum. */
void report_histogram(json_t *object, const char *key, const struct histogram *histogram);

/* Null for an empty sentence. */
void report_sentence(json_t *object, const char *key, const char *sentence);

/* A user's bytes, with the escapes of the statement language. */
json_t *report_bytes(struct bytes bytes);

/* An array of the names in a list that has spaces between them. */
json_t *report_names(struct bytes names);

#endif
