/* Every limit that a user can meet. docs/statements.md and docs/access.md state them. */
#ifndef VOW_COMMON_BASE_LIMITS_H
#define VOW_COMMON_BASE_LIMITS_H

enum {
    KIB = 1024,
    MIB = 1024 * KIB,

    LIMIT_PARTICIPANTS = 64, /* a set of participants is one 64-bit word */
    LIMIT_COORDINATORS = 8,
    LIMIT_NODES = LIMIT_COORDINATORS + LIMIT_PARTICIPANTS,
    LIMIT_NAME_BYTES = 64, /* of a table, a node or a cluster */
    LIMIT_KEY_BYTES = 400,
    LIMIT_ITEM_BYTES = LIMIT_NAME_BYTES + 1 + LIMIT_KEY_BYTES, /* "table/key"; LMDB takes 511 */
    LIMIT_VALUE_BYTES = MIB,
    LIMIT_ID_BYTES = 128,
    LIMIT_SQL_PARAMETERS = 65535, /* of one statement: all that PostgreSQL takes */

    LIMIT_ETCD_ENDPOINTS = 9,
    LIMIT_ETCD_IDS = 1000000, /* client ids that are remembered at one time */
    LIMIT_URL_BYTES = 300,

    LIMIT_CLUSTER_FILE_BYTES = MIB,
    LIMIT_CLUSTER_LINE_BYTES = 8 * KIB, /* room for an `on` list of all the longest names */
    LIMIT_PATH_BYTES = 255,             /* of a directory that the cluster file names */
    LIMIT_CONNINFO_BYTES = KIB,
    LIMIT_POSTGRES_CONNECTIONS = 1000,

    LIMIT_REQUEST_BYTES = 16 * MIB, /* the encoded statements of one request */
    LIMIT_REQUEST_STATEMENTS = 250000,
    LIMIT_STATEMENT_TEXT_BYTES = 16 * MIB, /* a file of statements, or a line in the shell */
    LIMIT_RESULT_BYTES = 16 * MIB,         /* the encoded results of one request */
    LIMIT_IMPORT_ROW_BYTES = 8 * MIB,      /* room for the longest value, all in escapes */
    LIMIT_IMPORT_COLUMNS = 16384,

    /* A sender starts a new frame once one holds FRAME_BATCH_BYTES, so a frame is at most that
     * and one more message. */
    FRAME_BATCH_BYTES = 256 * KIB,
    LIMIT_REQUEST_FRAME_BYTES = LIMIT_REQUEST_BYTES + MIB,
    LIMIT_RESULT_FRAME_BYTES = LIMIT_RESULT_BYTES + MIB,

    /* For one transaction on one participant. */
    LIMIT_TXN_LOCKS = 500000,
    LIMIT_TXN_LOCK_BYTES = 32 * MIB, /* the names of its locks */
    LIMIT_TXN_WRITES = 4000000,
    LIMIT_TXN_DEFERRED_BYTES = 64 * MIB, /* held in memory under updates = deferred */
    LIMIT_TABLE_KEY_LOCKS = 5000,        /* past this, it locks the table instead */

    LIMIT_TXN_SAVEPOINTS = 10000,
    LIMIT_OLD_VERSION_BYTES = 128 * MIB, /* kept by one participant for snapshots */

    LIMIT_PARTICIPANT_RESULT_BYTES = 64 * MIB, /* of all requests in progress */
    LIMIT_CONNECTION_TXNS = 8192,
    LIMIT_CONNECTION_QUEUED_BYTES = 192 * MIB, /* sent to a connection and not read by it */
    LIMIT_COORDINATOR_TXNS = 65536,
    LIMIT_COORDINATOR_REQUEST_BYTES = 128 * MIB, /* of all requests in progress */
    LIMIT_CONNECTION_REQUEST_BYTES = 96 * MIB,

    /* What one connection's transactions may hold together on one participant. All connections
     * together may hold LIMIT_PARTICIPANT_SHARES times as much. */
    LIMIT_CONNECTION_LOCKS = LIMIT_TXN_LOCKS,
    LIMIT_CONNECTION_LOCK_BYTES = LIMIT_TXN_LOCK_BYTES,
    LIMIT_CONNECTION_WRITE_BYTES = 128 * MIB, /* memory for writes that have not committed */
    LIMIT_PARTICIPANT_SHARES = 2,

    LIMIT_FRAME_REQUESTS = 65536,        /* more than fit in FRAME_BATCH_BYTES */
    LIMIT_TURN_REPORT_BYTES = 256 * KIB, /* made for one connection in one turn */

    LIMIT_NODE_CLIENTS = 1024,           /* connections of clients and operators */
    LIMIT_NODE_SPARE_OPERATORS = 64,     /* further ones, for operators alone */
    LIMIT_NODE_SOCKETS = 2048,           /* with those that have not yet been admitted */
    LIMIT_NODE_QUEUED_BYTES = 256 * MIB, /* sent to all connections and not read by them */
    LIMIT_NODE_INPUT_BYTES = 256 * MIB,  /* received from all, and not yet served */
    LIMIT_HANDSHAKE_MS = 10000,
};

#endif
