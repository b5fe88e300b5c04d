/* Sends a reader's rows as one transaction, a batch at a time. The next batch is read while the
 * cluster works on the one before. */
#ifndef VOW_CLIENT_COMMAND_DATA_LOADER_H
#define VOW_CLIENT_COMMAND_DATA_LOADER_H

#include "client/command/data/input.h"
#include "client/command/data/reading/reader.h"
#include "client/command/frame/meter.h"
#include "client/include/vow.h"

struct loader {
    const struct input *input;
    struct reader *reader;
    struct meter *meter;
    const char *table;
    const char *id;
    bool refuses_overwrites;
    uint64_t total; /* of the rows */

    uint64_t done; /* rows that the cluster has taken in this attempt */
};

/* Runs it to its commit, and again after a retryable abort, up to `retries` times. */
vow_result *loader_run(struct loader *loader, vow_client *client, uint32_t retries);

/* The line of the row that the result of loader_run blames, or 0. */
size_t loader_line_at_fault(struct loader *loader, const vow_result *result);

#endif
