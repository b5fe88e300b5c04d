/* Directories that a command fills. */
#ifndef VOW_STORAGE_OFFLINE_FOLDER_H
#define VOW_STORAGE_OFFLINE_FOLDER_H

#include "common/base/error.h"

/* Whether it is missing or empty. The lost+found of a new disk does not count. */
bool folder_check_empty(const char *path, struct error *error);

/* Each is durable. */
bool folder_create(const char *path, struct error *error);
bool folder_sync(const char *path, struct error *error);

bool folder_rename(const char *from, const char *to, struct error *error);

/* Removes one that the caller made, with all that it holds, as far as it can. */
void folder_discard(const char *path);

#endif
