/* The real participant, with its log on a memory fs, and the coordinator's end of its session. The
 * test plays the coordinator. Every function here asserts that what it does succeeds. */
#ifndef VOW_TESTS_UNIT_PARTICIPANT_RIG_H
#define VOW_TESTS_UNIT_PARTICIPANT_RIG_H

#include "common/node/channel.h"
#include "tests/support/fake_host.h"
#include "tests/support/memory_fs.h"
#include "tests/support/require.h"
#include "tests/support/scratch_directory.h"
#include "tests/unit/common/expect.h"

enum {
    RIG_SEGMENT_BYTES = 32 * KIB
};

/* Transactions are known by their sequence, and a lower one is older. */
struct rig {
    struct cluster *cluster;
    struct scratch_directory directory;
    struct fs *fs;
    struct attachment *attachment; /* NULL unless it stands for a database */
    struct fake_host host;
    struct core *core; /* NULL while it is down */
    uint64_t now_us;
    uint64_t starts;

    struct fake_host coordinator;
    struct channel channel;
    uint64_t epoch; /* for rig_connect and for txids: 1, unless the test sets it to 2 */
    uint64_t sessions;
    struct buffer heard; /* in words, since the last rig_heard */
    struct buffer told;
};

/* Started and connected, on an empty directory. */
struct rig *rig_create(void);
struct rig *rig_create_for_database(struct attachment *server);
void rig_free(struct rig *rig);

/* Recovers and connects. */
void rig_start(struct rig *rig);

/* The first half of that alone. */
void rig_recover(struct rig *rig);

/* The words with which the participant refuses to start. */
const char *rig_refusal(struct rig *rig);

/* Whatever was not forced is lost. */
void rig_lose_power(struct rig *rig);

/* Begins a new session, which ends the last. */
void rig_connect(struct rig *rig);

/* These deliver a message, and do not end the turn. `statements` may be NULL. */
void rig_begin(struct rig *rig, uint64_t txn, const char *statements, enum end end);
void rig_continue(struct rig *rig, uint64_t txn, const char *statements, enum end end);
void rig_tell(struct rig *rig, uint64_t txn, enum message_type decision);

/* A rig for a database has a second participant, p2. These are its part in cooperative termination,
 * and deliver a message likewise. The answer to a question is heard as "1 is committed". */
void rig_ask_as_peer(struct rig *rig, uint64_t txn);
void rig_tell_as_peer(struct rig *rig, uint64_t txn, enum outcome outcome);

/* Ends the turn without its force. */
void rig_advance(struct rig *rig);

/* Ends the turn, and waits until even the records that nobody awaits are durable. */
void rig_settle(struct rig *rig);

void rig_checkpoint(struct rig *rig);

/* What the participant has said since the last call: "1 prepared [950]; 2 ACK". */
const char *rig_heard(struct rig *rig);

/* All of table t, as a new transaction reads it: "A=1000 B=2000". */
const char *rig_table(struct rig *rig);

#endif
