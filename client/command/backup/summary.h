/* What the commands say of a backup. */
#ifndef VOW_CLIENT_COMMAND_BACKUP_SUMMARY_H
#define VOW_CLIENT_COMMAND_BACKUP_SUMMARY_H

#include "client/command/frame/output.h"
#include "storage/backup/manifest.h"

/* A line for people that begins with `done`, or a JSON object; and a warning for each participant
 * that is not covered. */
void summary_print(const struct invocation *invocation, const char *done,
                   const struct manifest *manifest);

#endif
