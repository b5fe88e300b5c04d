/* A line a second about a torture run, from a thread of its own so that no wait delays it. On a
 * terminal each line replaces the last. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_PROGRESS_H
#define VOW_CLIENT_COMMAND_TORTURE_PROGRESS_H

#include "client/command/torture/trial.h"

struct progress;

struct progress *progress_start(const struct trial *trial, FILE *out);
void progress_stop(struct progress *progress);

/* Has the next line tell of a fault. */
void progress_mention(struct progress *progress, const char *node, const char *fault);

#endif
