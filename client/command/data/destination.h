/* Where an export goes. A file is written under another name and then renamed, so it is either
 * complete and durable, or as it was. */
#ifndef VOW_CLIENT_COMMAND_DATA_DESTINATION_H
#define VOW_CLIENT_COMMAND_DATA_DESTINATION_H

#include "common/base/error.h"

#include <stdio.h>

struct destination {
    FILE *file;
    const char *name; /* for messages */
    char *final_path; /* NULL for a stream, which cannot be taken back */
};

/* A NULL `path` is standard output. Whatever the result, end with destination_close. A process has
 * one at a time. */
bool destination_open(struct destination *destination, const char *path, struct error *error);

/* Whether every write so far went well. */
bool destination_check(const struct destination *destination, struct error *error);

bool destination_complete(struct destination *destination, struct error *error);

/* Removes a file that was not completed. */
void destination_close(struct destination *destination);

#endif
