/* Reads the words after a subcommand's name. Options and operands may come in any order, a value
 * follows its option or an "=", and "--" ends the options. */
#ifndef VOW_CLIENT_COMMAND_FRAME_OPTIONS_H
#define VOW_CLIENT_COMMAND_FRAME_OPTIONS_H

#include "client/command/frame/subcommand.h"
#include "common/base/error.h"

/* Even on failure `invocation->json` is set, so that the failure can be reported in that form.
 * With --help or --version, the operands are not counted. */
bool options_parse(const struct subcommand *subcommand, int count, char *const *words,
                   struct invocation *invocation, struct error *error);

void options_print_help(const struct invocation *invocation);

#endif
