/* The whole terminal, for a display that is redrawn until the user leaves. There is one. */
#ifndef VOW_CLIENT_COMMAND_OPERATOR_SCREEN_H
#define VOW_CLIENT_COMMAND_OPERATOR_SCREEN_H

#include "common/base/bytes.h"

/* False, with nothing changed, unless standard output is a terminal that can do it. */
bool screen_open(void);

/* Puts the terminal back as it was. */
void screen_close(void);

/* Replaces the display with as much of `text` as fits. */
void screen_draw(struct bytes text);

/* Waits until that time. False as soon as the user presses q, or a signal asks for the end. */
bool screen_wait(uint64_t until_us);

#endif
