/* Cooperative termination: a participant in doubt that has no coordinator asks the others.
 *
 *     the one who is asked             answers      so the asker
 *     remembers the commit             committed    commits
 *     remembers the abort              aborted      aborts
 *     has not voted, and aborts now    aborted      aborts
 *     is in doubt too                  prepared     waits
 *     has no record                    unknown      waits
 *
 * No record is never an abort. The transaction may have committed there and been forgotten, may
 * have only read there, or may not have arrived yet.
 *
 * Every participant is asked, as one that only reads is in no PREPARE's list, and yet its vote is
 * needed. Questions and answers belong to no session: each is true whenever it arrives. */
#ifndef VOW_PARTICIPANT_PROTOCOL_TERMINATION_H
#define VOW_PARTICIPANT_PROTOCOL_TERMINATION_H

#include "participant/state.h"

/* Asks now and then, while there is doubt and no session. */
void termination_advance(struct participant *self);

void termination_on_ask(struct participant *self, uint64_t route, const struct message *ask);
void termination_on_tell(struct participant *self, uint64_t peer, const struct message *tell);

/* Appends why the others could not end this doubt, if they have been asked. */
void termination_explain(const struct participant *self, const struct branch *branch,
                         struct buffer *words);

#endif
