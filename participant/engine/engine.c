#include "participant/engine/engine.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "participant/engine/journal.h"
#include "storage/checkpoint.h"

void engine_init(struct engine *engine, struct datadir *dir)
{
    *engine = (struct engine){.dir = dir, .store.database = dir->database};
    lock_table_init(&engine->locks);
    TAILQ_INIT(&engine->logged);
}

void engine_free(struct engine *engine)
{
    INVARIANT(engine->locks.locks == NULL && TAILQ_EMPTY(&engine->logged));
    store_free(&engine->store);
    buffer_free(&engine->value);
    buffer_free(&engine->record);
}

void engine_begin(struct engine_txn *txn, struct txid txid, uint64_t priority)
{
    *txn = (struct engine_txn){.owner = {.priority = priority, .txid = txid}};
}

static struct engine_txn *txn_of(struct lock_owner *owner)
{
    return owner != NULL ? CONTAINER_OF(owner, struct engine_txn, owner) : NULL;
}

struct engine_txn *engine_take_ready(struct engine *engine)
{
    return txn_of(lock_take_ready(&engine->locks));
}

struct engine_txn *engine_take_wounded(struct engine *engine)
{
    return txn_of(lock_take_wounded(&engine->locks));
}

bool engine_is_behind(const struct engine *engine)
{
    return checkpoint_is_behind(engine->dir, engine->store.recent.bytes);
}

void engine_release(struct engine *engine, struct engine_txn *txn)
{
    journal_forget(engine, txn);
    lock_release(&engine->locks, &txn->owner);
}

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
                     escape_show(item).text, check->name, check->layout->names[home],
                     BYTES_ARGS(table), BYTES_ARGS(table));
}

bool engine_check_layout(struct engine *engine, const struct layout *layout, const char *name,
                         struct error *error)
{
    struct placement_check check = {layout, name, layout_find(layout, bytes_of(name)), error,
                                    false};
    if (!store_scan(&engine->store, bytes_of(""), (struct bytes){0}, stays, &check, error)) {
        return false;
    }
    /* A key that an unfinished transaction has deleted may yet come back. */
    const struct engine_txn *txn = NULL;
    TAILQ_FOREACH (txn, &engine->logged, logged_link) {
        struct bytes writes = buffer_bytes(&txn->writes);
        for (struct journal_write write; !check.moves && journal_take_newest(&writes, &write);) {
            stays(&check, write.item, (struct bytes){0});
        }
    }
    return !check.moves;
}
