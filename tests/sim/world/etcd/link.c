#include "tests/sim/world/etcd/link.h"

#include "common/base/memory.h"
#include "tests/sim/world/sim.h"
#include "tests/sim/world/wire.h"

enum {
    HELD_US = 10000 /* between looks at whatever holds an exchange back */
};

/* A request, and later its reply. */
struct exchange {
    struct alarm alarm;
    struct link_lane *lane;
    struct kv_request request;
    struct kv_reply reply;
    bool served;
    bool repeats; /* an earlier try of this write had taken effect */

    void **blocks; /* all that those two point to */
    size_t block_count;
    size_t block_capacity;
    TAILQ_ENTRY(exchange) link;
};

static struct sim *sim_of(const struct exchange *exchange)
{
    return exchange->lane->node->sim;
}

static void *keep(struct exchange *exchange, const void *data, size_t size)
{
    if (data == NULL) {
        return NULL;
    }
    exchange->blocks = memory_grow(exchange->blocks, &exchange->block_capacity,
                                   exchange->block_count, sizeof(void *));
    void *block = memcpy(memory_alloc(size + 1), data, size);
    exchange->blocks[exchange->block_count++] = block;
    return block;
}

static void keep_bytes(struct exchange *exchange, struct bytes *bytes)
{
    bytes->data = keep(exchange, bytes->data, bytes->size);
}

static struct kv_step *keep_steps(struct exchange *exchange, const struct kv_step *from,
                                  size_t count)
{
    struct kv_step *steps = keep(exchange, from, count * sizeof *from);
    for (size_t i = 0; steps != NULL && i < count; i++) {
        keep_bytes(exchange, &steps[i].key);
        keep_bytes(exchange, &steps[i].end);
        keep_bytes(exchange, &steps[i].value);
    }
    return steps;
}

static void keep_request(struct exchange *exchange, struct kv_request request)
{
    struct kv_guard *guards = keep(exchange, request.guards, request.guard_count * sizeof *guards);
    for (size_t i = 0; guards != NULL && i < request.guard_count; i++) {
        keep_bytes(exchange, &guards[i].key);
    }
    request.guards = guards;
    request.steps = keep_steps(exchange, request.steps, request.step_count);
    request.otherwise = keep_steps(exchange, request.otherwise, request.otherwise_count);
    exchange->request = request;
}

static void keep_rows(struct exchange *exchange, const struct buffer *found)
{
    struct kv_row *rows = keep(exchange, found->data, found->size);
    exchange->reply.rows = rows;
    exchange->reply.row_count = found->size / sizeof *rows;
    for (size_t i = 0; rows != NULL && i < exchange->reply.row_count; i++) {
        keep_bytes(exchange, &rows[i].key);
        keep_bytes(exchange, &rows[i].value);
    }
}

static void free_exchange(struct exchange *exchange)
{
    struct sim *sim = sim_of(exchange);
    if (exchange->lane->awaited == exchange) {
        exchange->lane->awaited = NULL;
    }
    alarm_clear(&sim->time, &exchange->alarm);
    TAILQ_REMOVE(&sim->etcd.exchanges, exchange, link);
    for (size_t i = 0; i < exchange->block_count; i++) {
        free(exchange->blocks[i]);
    }
    free(exchange->blocks);
    free(exchange);
}

static bool writes(const struct kv_request *request)
{
    return request->step_count > 0 && request->steps[0].verb == KV_PUT;
}

static void launch(struct exchange *exchange, uint64_t at_us)
{
    struct sim *sim = sim_of(exchange);
    const struct weather *weather = &sim->network.with_etcd;
    if (sim_chance(sim, weather->loss_percent)) {
        free_exchange(exchange);
        return;
    }
    if (sim_chance(sim, weather->delay_percent)) {
        at_us += wire_draw_delay_us(sim, weather);
    }
    wire_expect_by(sim, at_us);
    alarm_set(&sim->time, &exchange->alarm, at_us);
}

static void note_write(struct exchange *exchange)
{
    struct node *sender = exchange->lane->node;
    struct sim *sim = sender->sim;
    bool late = exchange->lane->awaited != exchange;
    bool succeeded = exchange->reply.succeeded;
    STORY(sim, "etcd %s a%s write of %s", succeeded ? "takes" : "refuses", late ? " late" : "",
          sender->label);
    paths_note_if(&sim->paths, succeeded ? PATH_LATE_WRITE_LANDS : PATH_LATE_WRITE_REFUSED, late);
    exchange->repeats = !succeeded && model_holds(&sim->etcd, &exchange->request.guards[0]);
}

static void serve(struct exchange *exchange)
{
    struct sim *sim = sim_of(exchange);
    struct buffer rows = {0};
    exchange->reply = model_serve(exchange->lane->node, &exchange->request, &rows);
    exchange->served = true;
    keep_rows(exchange, &rows);
    buffer_free(&rows);
    uint64_t at_us = sim_after(sim, sim->options.pace.hop);
    if (writes(&exchange->request) && exchange->reply.answered) {
        note_write(exchange);
        at_us += sim_after(sim, sim->options.pace.force) - sim->time.now_us;
    }
    launch(exchange, at_us);
}

static void give_reply(struct link_lane *lane, const struct kv_reply *reply)
{
    alarm_clear(&lane->node->sim->time, &lane->timeout);
    lane->awaited = NULL;
    lane->reply = *reply;
    lane->has_reply = true;
    node_rouse(lane->node);
}

static void on_timeout(struct alarm *alarm)
{
    struct link_lane *lane = CONTAINER_OF(alarm, struct link_lane, timeout);
    struct kv_reply silence = {0};
    error_set(&silence.error, "etcd does not answer");
    give_reply(lane, &silence);
}

static void on_arrival(struct alarm *alarm)
{
    struct exchange *exchange = CONTAINER_OF(alarm, struct exchange, alarm);
    struct link_lane *lane = exchange->lane;
    struct sim *sim = sim_of(exchange);
    const char *label = lane->node->label;
    const struct rule *rule = exchange->served ? wire_rule_between(sim, LINK_ETCD, label)
                                               : wire_rule_between(sim, label, LINK_ETCD);
    bool unheard = exchange->served && lane->awaited != exchange;
    if (unheard || (rule != NULL && !rule->holds)) {
        free_exchange(exchange);
    } else if (rule != NULL || (!exchange->served && sim->etcd.lacks_quorum)) {
        alarm_set(&sim->time, alarm, sim->time.now_us + HELD_US);
    } else if (!exchange->served) {
        serve(exchange);
    } else {
        paths_note_if(&sim->paths, PATH_WRITE_SETTLED, exchange->repeats);
        lane->answered = exchange;
        give_reply(lane, &exchange->reply);
    }
}

static void clear_lane(struct link_lane *lane)
{
    alarm_clear(&lane->node->sim->time, &lane->timeout);
    if (lane->answered != NULL) {
        free_exchange(lane->answered);
    }
    lane->awaited = NULL;
    lane->answered = NULL;
    lane->has_reply = false;
}

static void start(struct kv *kv, enum kv_lane index, const struct kv_request *request)
{
    struct link_lane *lane = &CONTAINER_OF(kv, struct etcd_link, kv)->lanes[index];
    struct node *node = lane->node;
    struct sim *sim = node->sim;
    clear_lane(lane);
    alarm_set(&sim->time, &lane->timeout, sim->time.now_us + request->timeout_ms * US_PER_MS);
    if (node_is_dying(node) || (sim->etcd.lacks_quorum && sim_chance(sim, 50))) {
        return;
    }
    if (writes(request)) {
        STORY(sim, "%s writes to etcd", node->label);
    }
    struct exchange *exchange = memory_alloc(sizeof *exchange);
    *exchange = (struct exchange){.alarm.ring = on_arrival, .lane = lane};
    keep_request(exchange, *request);
    TAILQ_INSERT_TAIL(&sim->etcd.exchanges, exchange, link);
    lane->awaited = exchange;
    uint64_t at_us = sim_after(sim, sim->options.pace.hop);
    launch(exchange, at_us > node->paused_until_us ? at_us : node->paused_until_us);
}

static const struct kv_reply *take(struct kv *kv, enum kv_lane index)
{
    struct link_lane *lane = &CONTAINER_OF(kv, struct etcd_link, kv)->lanes[index];
    bool had_reply = lane->has_reply;
    lane->has_reply = false;
    return had_reply ? &lane->reply : NULL;
}

void link_init(struct node *node)
{
    static const struct kv_ops ops = {.start = start, .take = take};
    node->etcd.kv.ops = &ops;
    for (size_t i = 0; i < KV_LANES; i++) {
        node->etcd.lanes[i] = (struct link_lane){.timeout.ring = on_timeout, .node = node};
    }
}

void link_forget(struct node *node)
{
    for (size_t i = 0; i < KV_LANES; i++) {
        clear_lane(&node->etcd.lanes[i]);
    }
}

void link_free_all(struct sim *sim)
{
    struct exchange *exchange = NULL;
    struct exchange *next = NULL;
    TAILQ_FOREACH_SAFE (exchange, &sim->etcd.exchanges, link, next) {
        free_exchange(exchange);
    }
}
