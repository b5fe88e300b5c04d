/* A PostgreSQL server in memory, for the answers and the timing that a real one cannot be made to
 * give. It keeps the names of prepared transactions, and no data. */
#ifndef VOW_TESTS_UNIT_PARTICIPANT_FAKE_SERVER_H
#define VOW_TESTS_UNIT_PARTICIPANT_FAKE_SERVER_H

#include "participant/postgres/server.h"

enum {
    FAKE_ANSWERS_MAX = 512,
    FAKE_PREPARED_MAX = 8,
    FAKE_CONNECTIONS_MAX = 17,
};

struct fake_server {
    struct server server;

    /* For a test to set. */
    bool is_silent;          /* commands take effect, and their answers wait */
    bool prepare_rolls_back; /* as in a transaction that has failed */
    const char *cut_at; /* the next command that starts so takes effect, and loses its connection */

    struct buffer heard; /* the commands that bear on a transaction: "UPDATE;PREPARE;" */
    size_t plans_dropped;

    struct fake_prepared {
        char gid[200]; /* "" once it is finished */
        struct buffer row;
    } prepared[FAKE_PREPARED_MAX];
    size_t prepared_count;

    struct fake_connection {
        bool is_open;
        bool in_transaction;
    } connections[FAKE_CONNECTIONS_MAX];
    struct answer answers[FAKE_ANSWERS_MAX];
    size_t answer_count;
    size_t taken;
    struct buffer greeting;
};

void fake_server_init(struct fake_server *fake);
void fake_server_free(struct fake_server *fake);

/* As another session's PREPARE TRANSACTION would. */
void fake_server_prepare(struct fake_server *fake, struct bytes gid);

/* Forgets the answers that are owed to an agent that has died. */
void fake_server_hang_up(struct fake_server *fake);

#endif
