/* Finds the subcommand that a command line names, and runs it. */
#ifndef VOW_CLIENT_COMMAND_FRAME_DISPATCH_H
#define VOW_CLIENT_COMMAND_FRAME_DISPATCH_H

#include "client/command/frame/subcommand.h"

enum exit_status dispatch(int argc, char **argv);

#endif
