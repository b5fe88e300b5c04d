/* The session with the coordinator: deciding whom to accept, handing on what it says, and cleaning
 * up when it ends. */
#ifndef VOW_PARTICIPANT_PROTOCOL_SESSION_H
#define VOW_PARTICIPANT_PROTOCOL_SESSION_H

#include "participant/state.h"

/* A frame whose first message, already taken off it, is one between nodes. */
void session_receive(struct participant *self, uint64_t route, const struct message *first,
                     struct bytes rest);

/* Aborts every branch that has not voted. */
void session_end(struct participant *self, const char *what_happened);

/* Ends a silent session. */
void session_check_silence(struct participant *self);

void session_flush(struct participant *self);

#endif
