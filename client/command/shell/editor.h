/* Lines from a terminal, with editing and a history that lasts between runs. There is one editor at
 * a time. While it is open, Ctrl-C sets a flag in place of ending the program. */
#ifndef VOW_CLIENT_COMMAND_SHELL_EDITOR_H
#define VOW_CLIENT_COMMAND_SHELL_EDITOR_H

#include "common/base/bytes.h"

struct editor;

struct editor *editor_open(void);
void editor_close(struct editor *editor);

/* Absent at the end of the input, and empty after Ctrl-C. Valid until the next call. */
struct bytes editor_next(struct editor *editor, const char *prompt);

/* Whether Ctrl-C has been pressed since the last line was read. */
bool editor_was_interrupted(void);

#endif
