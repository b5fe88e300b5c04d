/* server.h over libpq, in pipeline mode, with every socket behind one epoll descriptor. */
#ifndef VOW_PARTICIPANT_POSTGRES_LIBPQ_DRIVER_H
#define VOW_PARTICIPANT_POSTGRES_LIBPQ_DRIVER_H

#include "common/node/core.h"

/* Sets `setup->attachment` to a server, if the participant stands for a database. */
bool driver_attach(struct core_setup *setup, struct error *error);

#endif
