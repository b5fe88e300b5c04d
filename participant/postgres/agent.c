/* The agent as a resource manager. state.h has its design. */
#include "common/base/memory.h"
#include "common/node/report.h"
#include "participant/postgres/blockers.h"
#include "participant/postgres/finish.h"
#include "participant/postgres/patrol.h"
#include "participant/postgres/pool.h"
#include "participant/postgres/transaction.h"
#include "participant/protocol/doubt.h"
#include "participant/protocol/heuristic.h"
#include "participant/store/store.h"

#include <stdio.h>
#include <stdlib.h>

static void open_agent(struct participant *self)
{
    struct agent *agent = memory_alloc(sizeof *agent);
    int index = layout_find(&self->cluster->layout, bytes_of(self->name));
    INVARIANT(self->dir.setup.attachment != NULL);
    *agent = (struct agent){
        .participant = self,
        .node = &self->cluster->participants[index],
        .server = CONTAINER_OF(self->dir.setup.attachment, struct server, attachment),
        .patrol.must_end_backends = true,
        .queued = TAILQ_HEAD_INITIALIZER(agent->queued),
        .finishing = TAILQ_HEAD_INITIALIZER(agent->finishing),
    };
    pool_init(agent);
    self->manager = agent;
}

static void close_agent(struct participant *self)
{
    struct agent *agent = agent_of(self);
    pool_free(agent);
    buffer_free(&agent->patrol.released);
    buffer_free(&agent->patrol.dropped);
    free(agent->blockers.waits);
    free(agent);
}

static bool refuse_keys(const struct participant *self, struct error *error)
{
    return error_set(error,
                     "%s has stored keys of vow's, which a `postgres` line would hide; remove that "
                     "line, and give the database a [participant] section of its own",
                     self->name);
}

static bool restore(void *owner, const struct record *record, struct error *error)
{
    struct participant *self = owner;
    struct agent *agent = agent_of(self);
    agent->commit_ts = record->commit_ts > agent->commit_ts ? record->commit_ts : agent->commit_ts;
    if (record->type == RECORD_POSTGRES) {
        snprintf(agent->database, sizeof agent->database, "%.*s", BYTES_ARGS(record->name));
    } else if (record->type == RECORD_COMMIT && heuristic_find(self, record->txid) == NULL) {
        doubt_add_unsettled(self, record->txid);
    }
    return record->type == RECORD_POSTGRES || record->type == RECORD_CLOCK ||
           record->type == RECORD_COMMIT || record->type == RECORD_ABORT ||
           refuse_keys(self, error);
}

static bool replay(void *owner, uint64_t position, const struct record *record, struct error *error)
{
    const struct participant *self = owner;
    return position < self->dir.checkpoint.position || restore(owner, record, error);
}

static struct frozen freeze(void *owner, struct buffer *state)
{
    const struct agent *agent = agent_of(owner);
    record_encode(&(struct record){.type = RECORD_CLOCK, .commit_ts = agent->commit_ts}, state);
    if (agent->database[0] != '\0') {
        record_encode(&(struct record){.type = RECORD_POSTGRES, .name = bytes_of(agent->database)},
                      state);
    }
    return (struct frozen){.needed_from = UINT64_MAX};
}

static bool note_key(void *context, struct bytes item, struct bytes value)
{
    (void)item;
    (void)value;
    *(bool *)context = true;
    return false;
}

static bool check_directory(struct participant *self, struct error *error)
{
    struct store store = {.database = self->dir.database};
    bool has_keys = false;
    bool read = store_scan(&store, bytes_of(""), (struct bytes){0}, note_key, &has_keys, error);
    store_free(&store);
    return read && (!has_keys || refuse_keys(self, error));
}

static void begin(struct participant *self, struct branch *branch)
{
    (void)self;
    *part_of(branch) = (struct part){.branch = branch};
}

static bool has_written(const struct branch *branch)
{
    (void)branch;
    return true;
}

static bool commit(struct participant *self, struct branch *branch)
{
    struct part *part = part_of(branch);
    if (!part->finishing) {
        finish_begin(agent_of(self), part, true);
    }
    return part->state == PART_DONE;
}

static void release(struct participant *self, struct branch *branch)
{
    finish_release(agent_of(self), part_of(branch));
    transaction_release(agent_of(self), part_of(branch));
    patrol_note_release(agent_of(self), branch->txid);
}

static bool may_go_on(const struct participant *self, const struct branch *branch)
{
    (void)self;
    return part_of(branch)->state == PART_DONE || part_of(branch)->state == PART_FAILED;
}

static void collect(struct participant *self)
{
    pool_collect(agent_of(self));
}

/* In the order of their claim to a connection. */
static void advance(struct participant *self)
{
    struct agent *agent = agent_of(self);
    patrol_advance(agent);
    blockers_advance(agent);
    finish_advance(agent);
    transaction_advance(agent);
    pool_advance(agent);
}

static void meet_coordinator(struct participant *self, const struct message *connect)
{
    (void)connect;
    agent_of(self)->knows_epoch = false;
}

static uint64_t newest_commit_ts(const struct participant *self)
{
    return agent_of(self)->commit_ts;
}

static const char *problem(const struct participant *self)
{
    const struct agent *agent = agent_of(self);
    if (pool_problem(agent)[0] != '\0') {
        return pool_problem(agent);
    }
    return agent->patrol.problem.text[0] != '\0' ? agent->patrol.problem.text
                                                 : agent->unfinished.text;
}

static size_t count_parts(const struct parts *parts)
{
    size_t count = 0;
    const struct part *part = NULL;
    TAILQ_FOREACH (part, parts, link) {
        count++;
    }
    return count;
}

static void report_status(const struct participant *self, json_t *status)
{
    const struct agent *agent = agent_of(self);
    report_count(status, "lock_waiters", blockers_count_waiters(agent));
    report_count(status, "locks", 0);
    report_sentence(status, "postgres_identity", agent->database);
    report_count(status, "postgres_connections", agent->pool.open);
    report_count(status, "postgres_in_use", agent->pool.for_work);
    report_count(status, "postgres_queued", count_parts(&agent->queued));
    report_count(status, "postgres_finishing", count_parts(&agent->finishing));
    report_count(status, "postgres_vanished", agent->vanished);
    report_count(status, "postgres_strangers", agent->patrol.strangers);
}

static void report_doubt(const struct branch *branch, json_t *entry)
{
    json_object_set_new(entry, "keys", json_array());
    report_count(entry, "key_count", 0);
    report_sentence(entry, "gid", part_of(branch)->gid.text);
}

static json_t *report_locks(struct participant *self)
{
    (void)self;
    return json_pack("{s[] sb}", "locks", "cut_short", false);
}

const struct resource_ops resource_postgres = {
    .part_bytes = sizeof(struct part),
    .has_other_users = true,
    .open = open_agent,
    .close = close_agent,
    .log = {.restore = restore, .replay = replay, .freeze = freeze},
    .check_directory = check_directory,
    .begin = begin,
    .execute = transaction_execute,
    .has_written = has_written,
    .prepare = transaction_prepare,
    .commit = commit,
    .abort = transaction_abort,
    .release = release,
    .may_go_on = may_go_on,
    .collect = collect,
    .advance = advance,
    .meet_coordinator = meet_coordinator,
    .newest_commit_ts = newest_commit_ts,
    .list_waits = blockers_list,
    .problem = problem,
    .report_status = report_status,
    .report_doubt = report_doubt,
    .report_locks = report_locks,
};
