#include "tests/unit/store/fixture.h"

static void open_store(struct shelf *shelf)
{
    struct error error;
    shelf->store = (struct store){
        .database = database_open(shelf->directory.path, SHELF_FIRST_MAP_BYTES, false, &error)};
    REQUIRE(shelf->store.database != NULL, "%s", error.text);
}

static void close_store(struct shelf *shelf)
{
    store_free(&shelf->store);
    database_close(shelf->store.database);
}

struct shelf shelf_create(void)
{
    struct shelf shelf = {.directory = scratch_directory_create()};
    open_store(&shelf);
    return shelf;
}

void shelf_remove(struct shelf *shelf)
{
    close_store(shelf);
    scratch_directory_remove(&shelf->directory);
}

void shelf_reopen(struct shelf *shelf)
{
    close_store(shelf);
    open_store(shelf);
}

static void write_frozen(void *store, struct database_writer *writer)
{
    store_write_frozen(store, writer, 0, ((struct store *)store)->frozen.entry_count);
}

void shelf_write(struct shelf *shelf)
{
    struct error error;
    enum database_status status = DATABASE_MAP_FULL;
    while (status == DATABASE_MAP_FULL) {
        REQUIRE(database_refresh(shelf->store.database, 0, &error), "%s", error.text);
        status = database_write(shelf->store.database, write_frozen, &shelf->store, &error);
        shelf->full_maps += status == DATABASE_MAP_FULL;
    }
    REQUIRE(status == DATABASE_WRITTEN, "%s", error.text);
}

void shelf_thaw(struct shelf *shelf)
{
    struct error error;
    REQUIRE(database_refresh(shelf->store.database, 0, &error), "%s", error.text);
    store_thaw(&shelf->store);
}

void shelf_checkpoint(struct shelf *shelf)
{
    store_freeze(&shelf->store);
    shelf_write(shelf);
    shelf_thaw(shelf);
}
