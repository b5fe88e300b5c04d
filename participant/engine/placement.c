/* Whether a cluster file would send the coordinator elsewhere for a key that is stored here. */
#include "participant/engine/engine.h"

#include "common/base/escape.h"

struct placement_check {
    const struct layout *layout;
    const char *name;
    int index;
    struct error *error;
    bool moves;
};

static bool stays(void *context, struct bytes item, struct bytes value)
{
    (void)value;
    struct placement_check *check = context;
    struct bytes key = item;
    struct bytes table = {0};
    bytes_split(&key, '/', &table);
    int home = layout_place(check->layout, table, key);
    check->moves = home != check->index;
    return !check->moves ||
           error_set(check->error,
                     "the cluster file would move stored keys: \"%s\" is on %s and would be looked "
                     "for on %s; keep table %.*s where it was, with a [table %.*s] section whose "
                     "`on` lists the participants that it had",
                     escape_show(item).text, check->name,
                     home != LAYOUT_NOBODY ? check->layout->names[home] : "a PostgreSQL database",
                     BYTES_ARGS(table), BYTES_ARGS(table));
}

/* A key that an unfinished transaction has deleted may come back, and a deferred one may arrive. */
static void check_unfinished(struct engine *engine, struct engine_txn *txn,
                             struct placement_check *check)
{
    struct record update;
    for (size_t i = 0; txn->updates != NULL && i < txn->write_count && !check->moves &&
                       datadir_read(engine->dir, txn->updates[i], &engine->record, &update);
         i++) {
        stays(check, update.item, update.value);
    }
    struct write_entry *entry = write_buffer_seek(&txn->deferred, bytes_of(""));
    for (; entry != NULL && !check->moves; entry = write_buffer_next(entry)) {
        stays(check, write_entry_key(entry), write_entry_value(entry));
    }
}

bool engine_check_layout(struct engine *engine, const struct layout *layout, const char *name,
                         struct error *error)
{
    struct placement_check check = {layout, name, layout_find(layout, bytes_of(name)), error,
                                    false};
    if (!store_scan(&engine->store, bytes_of(""), (struct bytes){0}, stays, &check, error)) {
        return false;
    }
    struct engine_txn *txn = NULL;
    TAILQ_FOREACH (txn, &engine->logged, logged_link) {
        check_unfinished(engine, txn, &check);
    }
    return !check.moves;
}
