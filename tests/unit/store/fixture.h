/* A store over a real data.mdb. Every function here asserts that what it does succeeds. */
#ifndef VOW_TESTS_UNIT_STORE_FIXTURE_H
#define VOW_TESTS_UNIT_STORE_FIXTURE_H

#include "participant/store/store.h"
#include "tests/support/require.h"
#include "tests/support/scratch_directory.h"

enum {
    SHELF_FIRST_MAP_BYTES = 32768
};

struct shelf {
    struct scratch_directory directory;
    struct store store;
    uint64_t full_maps; /* writes that found the map too small */
};

struct shelf shelf_create(void);
void shelf_remove(struct shelf *shelf);

/* As after a crash: both buffers are lost. */
void shelf_reopen(struct shelf *shelf);

/* The job of a checkpoint. It claims to need no room, so that the map is often found full. */
void shelf_write(struct shelf *shelf);

/* What follows the job. */
void shelf_thaw(struct shelf *shelf);

/* Freezes, writes and thaws. */
void shelf_checkpoint(struct shelf *shelf);

#endif
