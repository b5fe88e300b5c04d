/* A real directory for a test's data.mdb, which LMDB cannot keep on a memory fs. */
#ifndef VOW_TESTS_SUPPORT_SCRATCH_DIRECTORY_H
#define VOW_TESTS_SUPPORT_SCRATCH_DIRECTORY_H

#include "common/base/bytes.h"

struct scratch_directory {
    char path[32];
    char store_path[48];
};

struct scratch_directory scratch_directory_create(void);

/* It must hold nothing but data.mdb. */
void scratch_directory_remove(const struct scratch_directory *directory);

/* Where in data.mdb these bytes are. They must be there exactly once. */
uint64_t scratch_directory_find(const struct scratch_directory *directory, struct bytes wanted);

/* Inverts the bits of `mask` in one byte of data.mdb. */
void scratch_directory_flip(const struct scratch_directory *directory, uint64_t offset,
                            uint8_t mask);

#endif
