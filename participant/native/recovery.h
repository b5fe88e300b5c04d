#ifndef VOW_PARTICIPANT_NATIVE_RECOVERY_H
#define VOW_PARTICIPANT_NATIVE_RECOVERY_H

#include "participant/native/state.h"

/* As `log`, `check_directory` and `recover` in resource.h. */
bool native_restore(void *owner, const struct record *record, struct error *error);
bool native_replay(void *owner, uint64_t position, const struct record *record,
                   struct error *error);
struct frozen native_freeze(void *owner, struct buffer *state);
void native_write(void *owner, struct database_writer *writer, size_t first, size_t end);
void native_thaw(void *owner);
bool native_check_directory(struct participant *self, struct error *error);
bool native_recover(struct participant *self, struct error *error);

#endif
