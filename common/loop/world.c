#include "common/loop/world.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/disk/fs_faulty.h"
#include "common/loop/signals.h"

#include <errno.h>
#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

static struct world *world_of(struct host *host)
{
    return CONTAINER_OF(host, struct world, host);
}

static void send_frame(struct host *host, uint64_t route, struct bytes frame)
{
    struct world *world = world_of(host);
    if (!world->interference.active ||
        interference_admit(&world->interference, DIRECTION_OUT, (struct delivery){route, frame},
                           clock_now_us())) {
        transport_send(&world->transport, route, frame);
    }
}

static void redial(struct host *host, uint64_t route)
{
    transport_redial(&world_of(host)->transport, route, clock_now_us());
}

static void log_line(struct host *host, const char *line)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    struct tm fields;
    char seconds[32];
    strftime(seconds, sizeof seconds, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &fields));
    /* One call, so that the lines of nodes that share a file do not mix. */
    fprintf(stderr, "%s.%03ldZ %s: %s\n", seconds, now.tv_nsec / 1000000, world_of(host)->name,
            line);
}

static void start_job(struct host *host, void (*job)(void *argument), void *argument)
{
    worker_start(&world_of(host)->worker, job, argument);
}

static void start_errand(struct host *host, void (*errand)(void *argument), void *argument)
{
    worker_collect(&world_of(host)->errands);
    worker_start(&world_of(host)->errands, errand, argument);
}

static void inject(struct host *host, const struct fault *fault)
{
    injector_inject(&world_of(host)->injector, fault);
}

static void reach(struct host *host, enum fault_point point)
{
    injector_reach(&world_of(host)->injector, point);
}

static const struct key_holder *holder(struct host *host, uint64_t route)
{
    return transport_holder(&world_of(host)->transport, route);
}

static const struct host_ops host_ops = {
    .send = send_frame,
    .redial = redial,
    .log = log_line,
    .start_job = start_job,
    .inject = inject,
    .reach = reach,
    .start_errand = start_errand,
    .holder = holder,
};

bool world_open(struct world *world, const char *name, bool faults, struct error *error)
{
    *world = (struct world){.host.ops = &host_ops, .name = name};
    if (getentropy(&world->seed, sizeof world->seed) != 0) {
        return error_system(error, errno, "cannot draw a random number");
    }
    world->stop_fd = signals_open(error);
    if (world->stop_fd < 0) {
        return false;
    }
    if (!worker_open(&world->worker, error)) {
        close(world->stop_fd);
        return false;
    }
    if (!worker_open(&world->errands, error)) {
        worker_close(&world->worker);
        close(world->stop_fd);
        return false;
    }
    world->fs = faults ? fs_faulty_open(fs_posix()) : fs_posix();
    interference_init(&world->interference, &world->transport, random_mix(world->seed));
    world->injector = (struct injector){
        .host = &world->host,
        .interference = &world->interference,
        .fs = faults ? world->fs : NULL,
        .stop_fd = world->stop_fd,
    };
    return true;
}

void world_disconnect(struct world *world)
{
    interference_flush(&world->interference);
    transport_close(&world->transport);
}

void world_close(struct world *world)
{
    worker_close(&world->worker);
    worker_close(&world->errands);
    if (world->injector.fs != NULL) {
        fs_faulty_close(world->injector.fs);
    }
    close(world->stop_fd);
}
