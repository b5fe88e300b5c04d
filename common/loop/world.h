/* The host of a core in production: the real network, disk, threads and signals. */
#ifndef VOW_COMMON_LOOP_WORLD_H
#define VOW_COMMON_LOOP_WORLD_H

#include "common/loop/injector.h"
#include "common/loop/worker.h"

struct world {
    struct host host;
    const char *name;
    struct fs *fs;
    uint64_t seed;
    int stop_fd; /* readable once the node is asked to stop */

    struct worker worker;
    struct worker errands;
    struct transport transport; /* opened after recovery */
    struct interference interference;
    struct injector injector;
};

/* After a failure there is nothing to close, and `host` can still log. */
bool world_open(struct world *world, const char *name, bool faults, struct error *error);

/* Lets what the core has sent leave, and closes every connection. */
void world_disconnect(struct world *world);

/* It has been disconnected, and no job is running. */
void world_close(struct world *world);

#endif
