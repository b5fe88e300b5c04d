/* The names by which the agent knows its own in PostgreSQL. Both are stored formats.
 *
 *     a prepared transaction   vow:CLUSTER:PARTICIPANT:DIRECTORY:EPOCH.SEQUENCE:WRITER,WRITER,...
 *     a backend                vow:DIRECTORY:START
 *
 * DIRECTORY is the identity of the agent's data directory, as two clusters may have the same names.
 * The writers are left out if they do not fit. No name can hold a quote or a backslash. */
#ifndef VOW_PARTICIPANT_POSTGRES_NAMES_H
#define VOW_PARTICIPANT_POSTGRES_NAMES_H

#include "participant/postgres/state.h"

/* What the names of our transactions start with, up to the directory. */
struct name names_of_participant(const struct agent *agent);

struct name names_of_transaction(const struct agent *agent, const struct branch *branch);

/* False if it is not one that this agent made. `writers`, which may be NULL, gets their names with
 * spaces between. */
bool names_read_transaction(const struct agent *agent, struct bytes gid, struct txid *txid,
                            struct buffer *writers);

/* The second is the application_name of this run's backends, and starts with the first. */
struct name names_of_directory(const struct agent *agent);
struct name names_of_run(const struct agent *agent);

/* What tells a row of pg_stat_activity from all others. A pid is used again, and a client's SET may
 * change the application_name. */
#define BACKEND_TAG "pid || '@' || extract(epoch FROM backend_start)"

#endif
