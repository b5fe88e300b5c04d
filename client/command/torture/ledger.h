/* What the clients were told. It goes straight to the history file, except for the records that
 * are held back to be put to the coordinator at the end: every one whose id can settle its unknown
 * outcome, and the ids of a sample of the rest. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_LEDGER_H
#define VOW_CLIENT_COMMAND_TORTURE_LEDGER_H

#include "client/check/history/record.h"
#include "client/command/local/process.h"

#include <pthread.h>
#include <stdio.h>

struct ledger {
    struct path path;
    FILE *file;
    int failure; /* errno of the first write that failed */
    pthread_mutex_t lock;
    uint64_t ids_seen;
    struct history_record *held; /* those with a known outcome have no operations */
    size_t held_count;
    size_t held_capacity;
};

bool ledger_open(struct ledger *ledger, const char *directory, struct error *error);

/* Any thread may call this. It leaves the record empty. */
void ledger_add(struct ledger *ledger, struct history_record *record);

/* Writes the held records that have operations, settled or not, and closes the file. It does
 * nothing to a ledger that is closed or all zeroes. */
bool ledger_close(struct ledger *ledger, struct error *error);

#endif
