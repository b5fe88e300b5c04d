#ifndef VOW_PARTICIPANT_NATIVE_REPORTS_H
#define VOW_PARTICIPANT_NATIVE_REPORTS_H

#include "participant/native/state.h"

/* As in resource.h. */
void native_report_status(const struct participant *self, json_t *status);
void native_report_doubt(const struct branch *branch, json_t *entry);
json_t *native_report_locks(struct participant *self);

#endif
