/* The file of an import, which is read more than once. What comes through a pipe is first copied to
 * a file in $TMPDIR that has no name. */
#ifndef VOW_CLIENT_COMMAND_DATA_INPUT_H
#define VOW_CLIENT_COMMAND_DATA_INPUT_H

#include "common/base/error.h"

#include <stdio.h>
#include <sys/stat.h>

struct input {
    FILE *file;
    const char *origin; /* for messages */
    struct stat at_first;
};

/* "-" is standard input. Whatever the result, end with input_close. */
bool input_open(struct input *input, const char *path, struct error *error);
void input_close(struct input *input);

/* Fails if the file has been written to since it was opened. */
bool input_check_unchanged(const struct input *input, struct error *error);

#endif
