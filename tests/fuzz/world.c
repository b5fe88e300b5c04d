#include "tests/fuzz/world.h"

#include "common/base/clock.h"
#include "coordinator/coordinator.h"
#include "participant/participant.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/memory_fs.h"

#include <stdlib.h>
#include <unistd.h>

enum {
    TICK_MS = 100,     /* well within the time that a node may stay silent */
    MOST_TURNS = 5000, /* more at one instant is a livelock */
};

struct envelope {
    uint64_t route;
    size_t size;
};

struct node {
    struct host host;
    struct core *core; /* NULL once it has failed */
    struct fs *fs;
    struct buffer directory; /* a real one, for LMDB */
    struct buffer inbox;     /* envelope, frame, envelope, frame, ... */
    struct buffer forgery;
    void (*job)(void *argument);
    void *job_argument;
};

static const char *const names[WORLD_NODES] = {"c1", "p1", "p2"};

static struct world {
    struct cluster *cluster;
    struct node nodes[WORLD_NODES];
    uint64_t now_us;
    uint64_t starts;
    struct buffer answer;
    bool failed;
    struct error failure;
} world;

static void post(struct node *node, uint64_t route, struct bytes frame, struct bytes more)
{
    struct envelope envelope = {route, frame.size + more.size};
    buffer_append(&node->inbox, &envelope, sizeof envelope);
    buffer_append_bytes(&node->inbox, frame);
    buffer_append_bytes(&node->inbox, more);
}

/* Whatever a node is sent, all that it sends is well-formed. */
static bool is_numbered(struct bytes frame)
{
    bool numbered = false;
    while (frame.size > 0) {
        struct error error;
        struct message message;
        fuzz_expect_success(message_decode(&frame, &message, &error), &error);
        numbered |= message.type == MESSAGE_HEADER && message.frame > 0;
    }
    return numbered;
}

static void send_frame(struct host *host, uint64_t route, struct bytes frame)
{
    struct node *from = CONTAINER_OF(host, struct node, host);
    size_t index = (size_t)(from - world.nodes);
    struct bytes forgery = is_numbered(frame) ? buffer_bytes(&from->forgery) : bytes_of("");
    if (route >= WORLD_FIRST_CLIENT_ROUTE) {
        buffer_assign(&world.answer, frame);
        return;
    }
    if (index == WORLD_COORDINATOR) {
        post(&world.nodes[route + 1], ROUTE_FIRST_INBOUND, frame, forgery);
    } else {
        post(&world.nodes[WORLD_COORDINATOR], index - 1, frame, forgery);
    }
    from->forgery.size -= forgery.size;
}

static void redial(struct host *host, uint64_t route)
{
    (void)host;
    (void)route;
}

static void log_line(struct host *host, const char *line)
{
    (void)host;
    fuzz_expect_printable(bytes_of(line));
    INVARIANT(strchr(line, '\n') == NULL);
}

static void start_job(struct host *host, void (*job)(void *argument), void *argument)
{
    struct node *node = CONTAINER_OF(host, struct node, host);
    node->job = job;
    node->job_argument = argument;
}

static void inject(struct host *host, const struct fault *fault)
{
    (void)host;
    (void)fault;
}

static void stop_node(struct node *node)
{
    if (node->core != NULL) {
        node->core->ops->destroy(node->core);
    }
    node->core = NULL;
    node->job = NULL;
    buffer_free(&node->inbox);
}

static void start_node(size_t index)
{
    struct node *node = &world.nodes[index];
    struct core_setup setup = {
        .host = &node->host,
        .cluster = world.cluster,
        .name = names[index],
        .directory = buffer_string(&node->directory),
        .fs = node->fs,
        .now_us = world.now_us,
        .seed = ++world.starts,
        .segment_bytes = 4 * KIB,
        .first_map_bytes = MIB,
        .table_key_locks = 4,
        .simulated_store = true,
    };
    core_open_fn *open = index == WORLD_COORDINATOR ? coordinator_open : participant_open;
    node->core = open(&setup, &world.failure);
    world.failed |= node->core == NULL;
}

static void deliver(struct node *node)
{
    struct core *core = node->core;
    for (struct bytes rest = buffer_bytes(&node->inbox); rest.size > 0 && !core->failed;) {
        struct envelope envelope;
        memcpy(&envelope, fuzz_take_bytes(&rest, sizeof envelope).data, sizeof envelope);
        /* A copy of its own, so that ASan sees a read past the frame or after the call. */
        uint8_t *frame = memory_alloc(envelope.size);
        memcpy(frame, fuzz_take_bytes(&rest, envelope.size).data, envelope.size);
        core->ops->receive(core, world.now_us, envelope.route, bytes_at(frame, envelope.size));
        free(frame);
    }
    buffer_clear(&node->inbox);
}

static void turn(struct node *node)
{
    struct core *core = node->core;
    void (*job)(void *argument) = node->job;
    if (job != NULL) {
        node->job = NULL;
        job(node->job_argument);
        core->ops->job_done(core, world.now_us);
    }
    deliver(node);
    if (!core->failed) {
        core->ops->advance(core, world.now_us);
    }
    if (!core->failed && core->force_due) {
        core->ops->force(core);
        if (!core->failed) {
            core->ops->forced(core, world.now_us);
        }
        core_wake_by(core, world.now_us);
    }
    if (core->failed) {
        world.failed = true;
        world.failure = core->failure;
        stop_node(node);
    }
}

static bool is_busy(const struct node *node)
{
    return node->core != NULL &&
           (node->inbox.size > 0 || node->job != NULL || node->core->wake_us <= world.now_us);
}

static void settle(void)
{
    for (size_t turns = 0, idle = 0; idle < WORLD_NODES; turns++) {
        struct node *node = &world.nodes[turns % WORLD_NODES];
        INVARIANT(turns < MOST_TURNS);
        idle++;
        if (is_busy(node)) {
            idle = 0;
            turn(node);
        }
    }
}

void world_open(const char *settings)
{
    static const struct host_ops ops = {send_frame, redial, log_line, start_job,
                                        inject,     NULL,   NULL};
    struct error error;
    struct buffer file = {0};
    buffer_printf(&file, "[cluster]\n%s\n", settings);
    for (size_t i = 0; i < WORLD_NODES; i++) {
        buffer_printf(&file, "[%s %s]\naddress = 127.0.0.1:%zu\n",
                      i == WORLD_COORDINATOR ? "coordinator" : "participant", names[i], i + 1);
    }
    world = (struct world){.cluster = cluster_parse(buffer_bytes(&file), "world", &error)};
    fuzz_expect_success(world.cluster != NULL, &error);
    buffer_free(&file);

    world.now_us = US_PER_S;
    const char *scratch = getenv("TMPDIR");
    for (size_t i = 0; i < WORLD_NODES; i++) {
        struct node *node = &world.nodes[i];
        node->host.ops = &ops;
        node->fs = memory_fs_open();
        buffer_printf(&node->directory, "%s/vow-fuzz-XXXXXX", scratch != NULL ? scratch : "/tmp");
        buffer_string(&node->directory);
        INVARIANT(mkdtemp((char *)node->directory.data) != NULL);
        start_node(i);
    }
    settle();
}

void world_close(void)
{
    for (size_t i = 0; i < WORLD_NODES; i++) {
        struct node *node = &world.nodes[i];
        stop_node(node);
        memory_fs_close(node->fs);
        struct buffer store = {0};
        buffer_printf(&store, "%s/data.mdb", buffer_string(&node->directory));
        INVARIANT(unlink(buffer_string(&store)) == 0 &&
                  rmdir(buffer_string(&node->directory)) == 0);
        buffer_free(&store);
        buffer_free(&node->directory);
        buffer_free(&node->forgery);
    }
    buffer_free(&world.answer);
    cluster_free(world.cluster);
}

void world_send(size_t node, uint64_t route, struct bytes frame)
{
    buffer_clear(&world.answer);
    post(&world.nodes[node], route, frame, bytes_of(""));
    settle();
}

void world_disconnect(size_t node, uint64_t route)
{
    struct core *core = world.nodes[node].core;
    if (core != NULL) {
        core->ops->closed(core, world.now_us, route);
        core_wake_by(core, world.now_us);
    }
    settle();
}

void world_wait(uint64_t wait_ms)
{
    while (wait_ms > 0) {
        uint64_t step_ms = clock_earlier(wait_ms, TICK_MS);
        wait_ms -= step_ms;
        world.now_us += step_ms * US_PER_MS;
        settle();
    }
}

void world_restart(size_t node)
{
    stop_node(&world.nodes[node]);
    memory_fs_lose_power(world.nodes[node].fs, MEMORY_DROP_ALL, NULL);
    start_node(node);
    settle();
}

void world_forge(size_t node, struct bytes messages)
{
    buffer_append_bytes(&world.nodes[node].forgery, messages);
}

struct bytes world_last_answer(void)
{
    return buffer_bytes(&world.answer);
}

const struct error *world_failure(void)
{
    return world.failed ? &world.failure : NULL;
}
