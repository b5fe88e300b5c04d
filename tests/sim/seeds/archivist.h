/* Gives the first participant an archive on a disk that fills, fails and loses power. Copies its
 * store a page at a time, prunes, and now and then destroys the store and rebuilds it. That must
 * always succeed, and the run's other checks then show whether anything was lost. */
#ifndef VOW_TESTS_SIM_SEEDS_ARCHIVIST_H
#define VOW_TESTS_SIM_SEEDS_ARCHIVIST_H

#include "storage/archive/copy.h"
#include "tests/sim/world/sim.h"

struct archivist {
    struct node *node; /* NULL in a run without an archive */
    uint64_t gap_us;
    struct alarm step;

    struct fs *copies;
    bool has_copy;
    struct copy unfinished;
    struct buffer next_item;
};

/* Before the node starts. With a gap of 0, none of these does anything. */
void archivist_start(struct archivist *archivist, struct sim *sim, uint64_t gap_us);

/* Rebuilds once more, and leaves the archive's disk well. */
void archivist_stop(struct archivist *archivist);

void archivist_free(struct archivist *archivist);

#endif
