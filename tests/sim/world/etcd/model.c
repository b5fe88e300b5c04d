#include "tests/sim/world/etcd/model.h"

#include "common/base/memory.h"
#include "tests/sim/world/etcd/watch.h"
#include "tests/sim/world/sim.h"

enum {
    STEPS_MAX = 128
};

struct model_lease {
    struct alarm expiry;
    struct sim *sim;
    uint64_t id;
    uint64_t life_us;
    TAILQ_ENTRY(model_lease) link;
};

void model_init(struct model *model)
{
    TAILQ_INIT(&model->keys);
    TAILQ_INIT(&model->leases);
    TAILQ_INIT(&model->exchanges);
    model->revision = 1;
}

/* --- Keys --- */

static bool covers(const struct kv_step *step, struct bytes name)
{
    int order = bytes_compare(name, step->key);
    return step->end.data == NULL ? order == 0 : order >= 0 && bytes_compare(name, step->end) < 0;
}

/* The first that is not before `name`. */
static struct model_key *seek(const struct model *model, struct bytes name)
{
    struct model_key *key = TAILQ_FIRST(&model->keys);
    while (key != NULL && bytes_compare(buffer_bytes(&key->name), name) < 0) {
        key = TAILQ_NEXT(key, link);
    }
    return key;
}

const struct model_key *model_find(const struct model *model, struct bytes name)
{
    const struct model_key *key = seek(model, name);
    return key != NULL && bytes_equal(buffer_bytes(&key->name), name) ? key : NULL;
}

size_t model_count(const struct model *model, const char *folder)
{
    size_t count = 0;
    const struct model_key *key = NULL;
    TAILQ_FOREACH (key, &model->keys, link) {
        count +=
            key->name.size >= strlen(folder) && memcmp(key->name.data, folder, strlen(folder)) == 0;
    }
    return count;
}

bool model_holds(const struct model *model, const struct kv_guard *guard)
{
    const struct model_key *key = model_find(model, guard->key);
    return (key != NULL ? key->revision : 0) == guard->revision;
}

static void remove_key(struct model *model, struct model_key *key)
{
    TAILQ_REMOVE(&model->keys, key, link);
    buffer_free(&key->name);
    buffer_free(&key->value);
    free(key);
}

/* --- Leases --- */

static struct model_lease *find_lease(const struct model *model, uint64_t id)
{
    struct model_lease *lease = TAILQ_FIRST(&model->leases);
    while (lease != NULL && lease->id != id) {
        lease = TAILQ_NEXT(lease, link);
    }
    return lease;
}

static void renew(struct model_lease *lease)
{
    struct sim *sim = lease->sim;
    alarm_set(&sim->time, &lease->expiry,
              sim->etcd.lacks_quorum ? CLOCK_NEVER : sim->time.now_us + lease->life_us);
}

static void end_lease(struct model_lease *lease)
{
    struct model *model = &lease->sim->etcd;
    struct model_key *key = NULL;
    struct model_key *next = NULL;
    TAILQ_FOREACH_SAFE (key, &model->keys, link, next) {
        if (key->lease == lease->id) {
            STORY(lease->sim, "the lease of %s ends", buffer_string(&key->value));
            remove_key(model, key);
            model->revision++;
        }
    }
    alarm_clear(&lease->sim->time, &lease->expiry);
    TAILQ_REMOVE(&model->leases, lease, link);
    free(lease);
}

static void on_expiry(struct alarm *alarm)
{
    end_lease(CONTAINER_OF(alarm, struct model_lease, expiry));
}

static uint64_t grant(struct sim *sim, uint64_t life_s)
{
    struct model_lease *lease = memory_alloc(sizeof *lease);
    *lease = (struct model_lease){.expiry.ring = on_expiry,
                                  .sim = sim,
                                  .id = ++sim->etcd.last_lease,
                                  .life_us = life_s * US_PER_S};
    TAILQ_INSERT_TAIL(&sim->etcd.leases, lease, link);
    renew(lease);
    return lease->id;
}

void model_expire_leases(struct sim *sim)
{
    struct model_lease *lease = NULL;
    struct model_lease *next = NULL;
    TAILQ_FOREACH_SAFE (lease, &sim->etcd.leases, link, next) {
        end_lease(lease);
    }
}

void model_set_quorum(struct sim *sim, bool has_quorum)
{
    if (sim->etcd.lacks_quorum != has_quorum) {
        return;
    }
    STORY(sim, "etcd %s its quorum", has_quorum ? "regains" : "loses");
    sim->etcd.lacks_quorum = !has_quorum;
    struct model_lease *lease = NULL;
    TAILQ_FOREACH (lease, &sim->etcd.leases, link) {
        renew(lease);
    }
}

void model_free(struct sim *sim)
{
    struct model_key *key = NULL;
    struct model_key *next = NULL;
    TAILQ_FOREACH_SAFE (key, &sim->etcd.keys, link, next) {
        remove_key(&sim->etcd, key);
    }
    model_expire_leases(sim);
}

/* --- Transactions --- */

/* Returns whether a limit left some out. */
static bool get(struct sim *sim, const struct kv_step *step, struct buffer *rows)
{
    uint64_t left = step->limit != 0 ? step->limit : UINT64_MAX;
    if (step->limit != 0 && sim->options.etcd_rows != 0) {
        left = sim->options.etcd_rows;
    }
    for (const struct model_key *key = seek(&sim->etcd, step->key);
         key != NULL && covers(step, buffer_bytes(&key->name)); key = TAILQ_NEXT(key, link)) {
        if (left-- == 0) {
            paths_note(&sim->paths, PATH_ETCD_READ_IN_PARTS);
            return true;
        }
        struct kv_row row = {buffer_bytes(&key->name), buffer_bytes(&key->value), key->revision};
        buffer_append(rows, &row, sizeof row);
    }
    return false;
}

static void put(struct node *sender, const struct kv_step *step, uint64_t revision)
{
    struct model *model = &sender->sim->etcd;
    struct model_key *key = seek(model, step->key);
    if (key == NULL || !covers(step, buffer_bytes(&key->name))) {
        struct model_key *later = key;
        key = memory_zeroed(1, sizeof *key);
        buffer_assign(&key->name, step->key);
        if (later != NULL) {
            TAILQ_INSERT_BEFORE(later, key, link);
        } else {
            TAILQ_INSERT_TAIL(&model->keys, key, link);
        }
    }
    watch_put(sender, key, step->value);
    buffer_assign(&key->value, step->value);
    key->lease = step->lease;
    key->revision = revision;
    model->revision = revision;
}

static void delete_range(struct node *sender, const struct kv_step *step, uint64_t revision)
{
    struct model *model = &sender->sim->etcd;
    struct model_key *key = seek(model, step->key);
    while (key != NULL && covers(step, buffer_bytes(&key->name))) {
        struct model_key *next = TAILQ_NEXT(key, link);
        watch_delete(sender, key);
        remove_key(model, key);
        model->revision = revision;
        key = next;
    }
}

/* False if a put names a lease that is gone. What else etcd would refuse is the sender's bug. */
static bool admits(struct node *sender, const struct kv_step *steps, size_t count)
{
    if (count > STEPS_MAX) {
        sim_violation(sender->sim, "%s sends etcd %zu steps at once", sender->label, count);
    }
    bool has_leases = true;
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < count && steps[i].verb == KV_PUT; j++) {
            if (j != i && covers(&steps[j], steps[i].key)) {
                sim_violation(sender->sim, "%s puts %.*s, and names it again in the same request",
                              sender->label, BYTES_ARGS(steps[i].key));
            }
        }
        has_leases &= steps[i].lease == 0 || find_lease(&sender->sim->etcd, steps[i].lease) != NULL;
    }
    return has_leases;
}

static void transact(struct node *sender, const struct kv_request *request, struct kv_reply *reply,
                     struct buffer *rows)
{
    struct sim *sim = sender->sim;
    for (size_t i = 0; i < request->guard_count; i++) {
        reply->succeeded &= model_holds(&sim->etcd, &request->guards[i]);
    }
    const struct kv_step *steps = reply->succeeded ? request->steps : request->otherwise;
    size_t count = reply->succeeded ? request->step_count : request->otherwise_count;
    if (!admits(sender, steps, count)) {
        reply->answered = error_set(&reply->error, "etcd: requested lease not found");
        return;
    }
    uint64_t revision = sim->etcd.revision + 1;
    for (size_t i = 0; i < count; i++) {
        switch (steps[i].verb) {
        case KV_GET:
            reply->more |= get(sim, &steps[i], rows);
            break;
        case KV_PUT:
            put(sender, &steps[i], revision);
            break;
        case KV_DELETE:
            delete_range(sender, &steps[i], revision);
            break;
        }
    }
}

struct kv_reply model_serve(struct node *sender, const struct kv_request *request,
                            struct buffer *rows)
{
    struct model *model = &sender->sim->etcd;
    struct model_lease *lease = find_lease(model, request->number);
    struct kv_reply reply = {.answered = true, .succeeded = true};
    switch (request->call) {
    case KV_TXN:
        transact(sender, request, &reply, rows);
        break;
    case KV_GRANT:
        reply.lease = grant(sender->sim, request->number);
        break;
    case KV_RENEW:
    case KV_REVOKE:
        reply.succeeded = lease != NULL;
        if (lease != NULL) {
            (request->call == KV_RENEW ? renew : end_lease)(lease);
        }
        break;
    case KV_COMPACT:
        reply.succeeded = request->number > model->compacted && request->number <= model->revision;
        model->compacted = reply.succeeded ? request->number : model->compacted;
        break;
    }
    reply.revision = model->revision;
    return reply;
}
