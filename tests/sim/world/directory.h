/* A simulated node's data directory has two halves: the log, on a disk in memory, and data.mdb, a
 * real file under the scratch directory. Both go by the node's label as their path. */
#ifndef VOW_TESTS_SIM_WORLD_DIRECTORY_H
#define VOW_TESTS_SIM_WORLD_DIRECTORY_H

#include "tests/sim/world/node.h"

struct directory_copy {
    struct fs *fs;
    struct buffer store; /* data.mdb; empty if there is none */
};

/* Makes a scratch directory the working one, once in a process. It is removed when the process
 * ends, however that comes about. */
void directory_enter_scratch(void);

void directory_create(struct node *node);
void directory_remove(struct node *node);

/* The node may be running: the copy is then what a kill would have left. */
struct directory_copy directory_copy(struct node *node);
void directory_copy_free(struct directory_copy *copy);

/* For these the node must be down. The copy is of the same node, and stays the caller's. */
void directory_replace(struct node *node, const struct directory_copy *copy);
void directory_wipe(struct node *node);

/* A hash of every byte in both halves. */
uint64_t directory_fingerprint(struct node *node);

#endif
