/* Holds output back until it is known to be wanted. A little stays in memory; more goes to a file
 * in $TMPDIR that has no name, and so is gone however the process ends. */
#ifndef VOW_CLIENT_COMMAND_SCRIPT_SPOOL_H
#define VOW_CLIENT_COMMAND_SCRIPT_SPOOL_H

#include "common/base/error.h"

#include <stdio.h>

struct spool;

struct spool *spool_open(void);
void spool_close(struct spool *spool); /* accepts NULL */

/* Where to write. */
FILE *spool_stream(const struct spool *spool);

/* Whether all that was written so far is held. */
bool spool_check(struct spool *spool, struct error *error);

/* Copies it to stdout, unless that fails or `is_interrupted` says to stop. */
bool spool_play(struct spool *spool, bool (*is_interrupted)(void), struct error *error);

#endif
