#include "participant/postgres/blockers.h"

#include "common/base/memory.h"
#include "participant/postgres/names.h"
#include "participant/postgres/pool.h"
#include "participant/postgres/rows.h"
#include "participant/protocol/branch.h"
#include "participant/protocol/waits.h"
#include "participant/protocol/work.h"

enum {
    FIRST_LOOK_US = 50000, /* most waits are over sooner, and pg_locks is costly to read */
    LONGEST_PAUSE_US = 500000,
};

/* A blocker is a backend, or a prepared transaction, which has none. */
static const char list_blockers[] =
    "WITH waiting AS (SELECT pid, transactionid FROM pg_locks WHERE NOT granted)"
    " SELECT pid, unnest(pg_blocking_pids(pid))::text FROM waiting UNION ALL"
    " SELECT pid, gid FROM waiting JOIN pg_prepared_xacts ON transaction = transactionid";

static bool is_working(const struct connection *connection)
{
    return connection->is_for_work && connection->part != NULL &&
           connection->part->state == PART_SENT;
}

void blockers_watch(struct agent *agent, struct connection *connection)
{
    connection->look_us = agent_now_us(agent) + FIRST_LOOK_US;
    connection->was_seen_waiting = false;
    core_wake_by(&agent->participant->core, connection->look_us);
}

/* One that has sent a batch since the question may no longer be in the state that was seen. */
static struct connection *find_backend(const struct agent *agent, int64_t pid)
{
    for (size_t i = 0; i < agent->pool.size; i++) {
        struct connection *connection = &agent->pool.connections[i];
        if (connection->pid == pid && connection->is_for_work && connection->part != NULL &&
            connection->sent_us < agent->blockers.asked_us) {
            return connection;
        }
    }
    return NULL;
}

static void hear(struct agent *agent, struct connection *connection, enum purpose purpose,
                 const struct answer *answer)
{
    (void)connection;
    (void)purpose;
    struct blockers *blockers = &agent->blockers;
    struct connection *waiter =
        answer->kind == ANSWER_ROW ? find_backend(agent, row_number(answer->row, 0)) : NULL;
    if (waiter == NULL || !is_working(waiter)) {
        return;
    }
    waiter->was_seen_waiting = true;
    struct wait wait = {.waiter = waiter->part->branch->txid};
    const struct connection *blocker = find_backend(agent, row_number(answer->row, 1));
    if (blocker != NULL) {
        wait.blocker = blocker->part->branch->txid;
    } else if (!names_read_transaction(agent, row_text(answer->row, 1), &wait.blocker, NULL)) {
        return;
    }
    blockers->waits =
        memory_grow(blockers->waits, &blockers->capacity, blockers->count, sizeof wait);
    blockers->waits[blockers->count++] = wait;
}

/* NULL if the wait is over. */
static struct branch *find_waiter(const struct participant *self, struct wait wait)
{
    struct branch *branch = branch_find(self, wait.waiter);
    const struct connection *connection = branch != NULL ? part_of(branch)->connection : NULL;
    return connection != NULL && is_working(connection) && connection->was_seen_waiting ? branch
                                                                                        : NULL;
}

static bool is_older(const struct branch *a, const struct branch *b)
{
    return a->priority != b->priority ? a->priority < b->priority
                                      : txid_compare(a->txid, b->txid) < 0;
}

static void wound(struct participant *self, struct branch *victim, const char *fate,
                  const struct branch *winner)
{
    struct failure failure = {.reason = REASON_DEADLOCK};
    error_set(&failure.error, "on %s, over a lock in PostgreSQL, it %s %s", self->name, fate,
              participant_show_txid(self, winner->txid).text);
    work_give_way(self, victim, &failure);
}

static void apply_policy(struct participant *self, struct wait wait)
{
    bool ordering = self->cluster->concurrency == CONCURRENCY_TIMESTAMP;
    struct branch *waiter = find_waiter(self, wait);
    struct branch *blocker = branch_find(self, wait.blocker);
    if (waiter == NULL || blocker == NULL) {
        return;
    }
    switch (ordering ? DEADLOCK_WOUND_WAIT : self->cluster->deadlock) {
    case DEADLOCK_WOUND_WAIT:
        if (is_older(waiter, blocker)) {
            wound(self, blocker, "was wounded by the older transaction", waiter);
        }
        break;
    case DEADLOCK_WAIT_DIE:
        if (is_older(blocker, waiter)) {
            wound(self, waiter, "died rather than wait for the older transaction", blocker);
        }
        break;
    case DEADLOCK_DETECT:
        waits_note(self);
        break;
    case DEADLOCK_TIMEOUT:
        break;
    }
}

static void end(struct agent *agent, struct connection *connection)
{
    agent->blockers.running = false;
    pool_give_back(agent, connection);
    for (size_t i = 0; i < agent->blockers.count; i++) {
        apply_policy(agent->participant, agent->blockers.waits[i]);
    }
}

static void ask(struct agent *agent, struct connection *connection)
{
    uint64_t now_us = agent_now_us(agent);
    agent->blockers.running = true;
    agent->blockers.asked_us = now_us;
    agent->blockers.count = 0;
    for (size_t i = 0; i < agent->pool.size; i++) {
        struct connection *each = &agent->pool.connections[i];
        each->look_us =
            now_us + FIRST_LOOK_US + clock_earlier((now_us - each->sent_us) / 2, LONGEST_PAUSE_US);
        each->was_seen_waiting = false;
    }
    pool_run(agent, connection, PURPOSE_NONE, bytes_of(list_blockers), NO_PARAMETERS);
    pool_send(agent, connection, now_us + CHORE_TIMEOUT_US);
}

void blockers_advance(struct agent *agent)
{
    static const struct job job = {hear, end};
    uint64_t due_us = CLOCK_NEVER;
    for (size_t i = 0; i < agent->pool.size && !agent->blockers.running; i++) {
        const struct connection *connection = &agent->pool.connections[i];
        due_us = is_working(connection) ? clock_earlier(due_us, connection->look_us) : due_us;
    }
    if (agent_now_us(agent) < due_us) {
        core_wake_by(&agent->participant->core, due_us);
        return;
    }
    struct connection *connection = pool_take(agent, &job, false);
    if (connection != NULL) {
        ask(agent, connection);
    }
}

size_t blockers_list(const struct participant *self, struct buffer *txids)
{
    const struct blockers *blockers = &agent_of(self)->blockers;
    size_t count = 0;
    for (size_t i = 0; i < blockers->count; i++) {
        if (find_waiter(self, blockers->waits[i]) != NULL) {
            txid_pack(txids, blockers->waits[i].waiter);
            txid_pack(txids, blockers->waits[i].blocker);
            count++;
        }
    }
    return count;
}

size_t blockers_count_waiters(const struct agent *agent)
{
    size_t count = 0;
    for (size_t i = 0; i < agent->pool.size; i++) {
        const struct connection *connection = &agent->pool.connections[i];
        count += is_working(connection) && connection->was_seen_waiting;
    }
    return count;
}
