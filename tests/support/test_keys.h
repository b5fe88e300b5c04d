/* A test's cluster with keys: those of its nodes, of client "shop" and of operator "admin", each in
 * .vow/NAME.key. The file does not list a further one, "stranger". VOW_KEY names the operator's. */
#ifndef VOW_TESTS_SUPPORT_TEST_KEYS_H
#define VOW_TESTS_SUPPORT_TEST_KEYS_H

#include "common/access/key.h"
#include "common/wire/message.h"
#include "tests/support/test_recovery.h"

/* As test_cluster_create and test_cluster_start. */
struct test_cluster *test_keys_create(size_t participant_count, const char *settings);
struct test_cluster *test_keys_start(size_t participant_count, const char *settings);

const char *test_keys_file(struct test_cluster *cluster, const char *holder);
const char *test_keys_public(struct test_cluster *cluster, const char *holder);

/* A client of the node, with the holder's key. Do not close it. */
vow_client *test_keys_client(struct test_cluster *cluster, const char *holder, const char *node);

/* A bare DEALER of the same kind, which reads as little ahead as it can and never reconnects. */
void *test_keys_dial(struct test_cluster *cluster, void *context, const char *holder,
                     const char *node);

void test_keys_send(void *socket, struct message message);

/* The first message of the next frame that is not empty. It is valid until the next call. */
struct message test_keys_hear(void *socket);

void test_node_await_logged(struct test_cluster *cluster, const char *name, const char *text);

#endif
