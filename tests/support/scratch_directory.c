#include "tests/support/scratch_directory.h"

#include "tests/support/require.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

struct scratch_directory scratch_directory_create(void)
{
    struct scratch_directory directory = {.path = "/tmp/vow-store-XXXXXX"};
    REQUIRE(mkdtemp(directory.path) != NULL, "cannot create %s", directory.path);
    snprintf(directory.store_path, sizeof directory.store_path, "%s/data.mdb", directory.path);
    return directory;
}

void scratch_directory_remove(const struct scratch_directory *directory)
{
    unlink(directory->store_path);
    REQUIRE(rmdir(directory->path) == 0, "cannot remove %s", directory->path);
}

struct mapping {
    uint8_t *data;
    size_t size;
};

static struct mapping map_store(const struct scratch_directory *directory)
{
    int file = open(directory->store_path, O_RDWR | O_CLOEXEC);
    REQUIRE(file >= 0, "cannot open %s", directory->store_path);
    size_t size = (size_t)lseek(file, 0, SEEK_END);
    void *data = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    REQUIRE(data != MAP_FAILED, "cannot map %s", directory->store_path);
    return (struct mapping){data, size};
}

uint64_t scratch_directory_find(const struct scratch_directory *directory, struct bytes wanted)
{
    struct mapping store = map_store(directory);
    const uint8_t *found = memmem(store.data, store.size, wanted.data, wanted.size);
    REQUIRE(found != NULL, "\"%.*s\" is not in data.mdb", BYTES_ARGS(wanted));
    size_t offset = (size_t)(found - store.data);
    REQUIRE(memmem(found + 1, store.size - offset - 1, wanted.data, wanted.size) == NULL,
            "\"%.*s\" is in data.mdb twice", BYTES_ARGS(wanted));
    munmap(store.data, store.size);
    return offset;
}

void scratch_directory_flip(const struct scratch_directory *directory, uint64_t offset,
                            uint8_t mask)
{
    struct mapping store = map_store(directory);
    REQUIRE(offset < store.size, "data.mdb has only %zu bytes", store.size);
    store.data[offset] ^= mask;
    munmap(store.data, store.size);
}
