#include "common/loop/loop.h"

#include "common/base/clock.h"
#include "common/base/version.h"
#include "common/disk/fs.h"
#include "common/loop/metrics/monitor.h"
#include "common/loop/signals.h"
#include "common/loop/world.h"

#include <errno.h>
#include <unistd.h>

enum {
    WATCH_STOP,
    WATCH_JOB,
    WATCH_ATTACHMENT,
    WATCH_MONITOR,
    WATCH_TRANSPORT,
};

struct loop {
    const struct program *program;
    const struct cluster *cluster;
    const struct options *options;
    struct world world;
    struct attachment *attachment;
    struct monitor *monitor;
    struct core *core;
    bool report_due;
    bool stopping;
};

static struct pollfd watch_attachment(const struct attachment *attachment, uint64_t *until_us)
{
    if (attachment == NULL) {
        return (struct pollfd){.fd = -1};
    }
    *until_us = clock_earlier(*until_us, attachment->due_us);
    return (struct pollfd){.fd = attachment->fd, .events = POLLIN};
}

static void notice_attachment(struct attachment *attachment, struct pollfd watch, uint64_t now_us)
{
    if (attachment != NULL && (watch.revents != 0 || now_us >= attachment->due_us)) {
        attachment->ops->notice(attachment, now_us);
    }
}

/* Sleeps until there is something to do. Returns whether that includes a finished job. */
static bool wait_for_work(struct loop *loop, uint64_t until_us)
{
    struct world *world = &loop->world;
    struct pollfd watches[WATCH_TRANSPORT + TRANSPORT_WATCHES];
    watches[WATCH_STOP] = (struct pollfd){.fd = world->stop_fd, .events = POLLIN};
    watches[WATCH_JOB] = (struct pollfd){.fd = world->worker.finished_fd, .events = POLLIN};
    watches[WATCH_ATTACHMENT] = watch_attachment(loop->attachment, &until_us);
    watches[WATCH_MONITOR] = (struct pollfd){.fd = monitor_fd(loop->monitor), .events = POLLIN};
    size_t count = transport_watch(&world->transport, watches + WATCH_TRANSPORT, &until_us);
    until_us = clock_earlier(until_us, interference_due_us(&world->interference));

    signals_poll(watches, WATCH_TRANSPORT + count, until_us);

    loop->stopping = watches[WATCH_STOP].revents != 0;
    loop->report_due = watches[WATCH_MONITOR].revents != 0;
    uint64_t now_us = clock_now_us();
    transport_notice(&world->transport, watches + WATCH_TRANSPORT, now_us);
    notice_attachment(loop->attachment, watches[WATCH_ATTACHMENT], now_us);
    return watches[WATCH_JOB].revents != 0;
}

static bool take_through_faults(struct world *world, uint64_t now_us, struct delivery *delivery)
{
    if (interference_take(&world->interference, now_us, delivery)) {
        return true;
    }
    while (transport_take(&world->transport, now_us, delivery)) {
        if (interference_admit(&world->interference, DIRECTION_IN, *delivery, now_us)) {
            return true;
        }
    }
    return false;
}

static void deliver_frames(struct world *world, struct core *core)
{
    while (!core->failed) {
        uint64_t now_us = clock_now_us();
        struct delivery delivery;
        if (world->interference.active ? !take_through_faults(world, now_us, &delivery)
                                       : !transport_take(&world->transport, now_us, &delivery)) {
            return;
        }
        core->ops->receive(core, now_us, delivery.route, delivery.frame);
    }
}

static void deliver_closings(struct world *world, struct core *core)
{
    uint64_t route = 0;
    while (!core->failed && transport_take_closed(&world->transport, &route)) {
        core->ops->closed(core, clock_now_us(), route);
    }
}

static void finish_job(struct world *world, struct core *core)
{
    worker_collect(&world->worker);
    core->ops->job_done(core, clock_now_us());
}

/* A core that has failed is not called again, wherever in the turn that was. */
static void call(struct core *core, void (*op)(struct core *core, uint64_t now_us))
{
    if (!core->failed) {
        op(core, clock_now_us());
    }
}

static void take_turn(struct loop *loop, bool job_finished)
{
    struct world *world = &loop->world;
    struct core *core = loop->core;
    if (job_finished) {
        finish_job(world, core);
    }
    deliver_frames(world, core);
    deliver_closings(world, core);
    call(core, core->ops->advance);
    if (core->force_due && !core->failed) {
        monitor_force(loop->monitor, core);
        call(core, core->ops->forced);
        call(core, core->ops->advance);
    }
    if (world->injector.turn_end_due && !core->failed) {
        injector_end_turn(&world->injector);
    }
    if (loop->report_due && !core->failed) {
        monitor_answer(loop->monitor, core);
    }
}

static void serve(struct loop *loop)
{
    struct core *core = loop->core;
    uint64_t until_us = 0;
    while (!core->failed) {
        bool job_finished = wait_for_work(loop, until_us);
        if (loop->stopping) {
            return;
        }
        take_turn(loop, job_finished);
        until_us = core->force_due ? 0 : core->wake_us;
    }
}

static void stop_core(struct world *world, struct core *core)
{
    host_log(&world->host, "stopping");
    while (world->worker.busy && !core->failed) {
        finish_job(world, core);
    }
    call(core, core->ops->stop);
}

static lookup_fn *resolver_of(const struct program *program)
{
    return program->resolve != NULL ? program->resolve : address_resolve;
}

/* Sets `stopping` instead if a signal comes first, or came during recovery. */
static bool find_own_endpoint(struct loop *loop, const struct address *address,
                              struct address_text *endpoint, struct error *error)
{
    int lookup = lookup_begin(resolver_of(loop->program), address, error);
    if (lookup < 0) {
        return false;
    }
    struct pollfd watches[] = {{loop->world.stop_fd, POLLIN, 0}, {lookup, POLLIN, 0}};
    signals_poll(watches, 2, CLOCK_NEVER);
    loop->stopping = watches[0].revents != 0;
    if (loop->stopping) {
        close(lookup);
        return true;
    }
    return lookup_finish(lookup, endpoint, error);
}

static bool explain_no_listening(const struct address *address, struct error *error)
{
    struct address_text shown = address_show(address);
    if (error->code == EADDRINUSE) {
        return error_set(error,
                         "cannot listen on %s: the address is already in use; stop what holds the "
                         "port, or give this node another",
                         shown.text);
    }
    if (error->code == EADDRNOTAVAIL || error->code == ENODEV) {
        return error_set(error,
                         "cannot listen on %s: this machine has no such address; if others reach "
                         "the node through it, add --listen 0.0.0.0:%u",
                         shown.text, address->port);
    }
    return error_wrap(error, "cannot listen on %s", shown.text);
}

static bool go_online(struct loop *loop, struct error *error)
{
    struct world *world = &loop->world;
    const struct address *address = &loop->options->listen;
    struct address_text endpoint;
    if (!find_own_endpoint(loop, address, &endpoint, error)) {
        return explain_no_listening(address, error);
    }
    if (loop->stopping) {
        return true;
    }
    bool has_keys = cluster_has_keys(loop->cluster);
    if (!has_keys && !loop->cluster->insecure && !address_is_loopback(&endpoint)) {
        return error_set(
            error,
            "will not listen on %s: the cluster file lists no keys, so whoever "
            "reaches that address could read and change everything; add keys with "
            "`vow keygen`, or on a network that you trust, set \"insecure = on\" in [cluster]",
            address_show(address).text);
    }
    struct identity identity = {&world->host, &loop->cluster->keyring,
                                has_keys ? &loop->options->key : NULL};
    if (!transport_open(&world->transport, endpoint.text, identity, error)) {
        return explain_no_listening(address, error);
    }
    for (size_t i = 0; i < loop->cluster->layout.participant_count; i++) {
        transport_dial(&world->transport, &world->host, &loop->cluster->participants[i],
                       resolver_of(loop->program));
        if (loop->program->coordinator) {
            transport_redial(&world->transport, i, 0);
        }
    }
    host_log(&world->host, "listening on %s%s (vow %s)", address_show(address).text,
             has_keys ? " with keys" : "", VOW_RELEASE);
    return true;
}

static bool open_monitor(struct loop *loop, struct error *error)
{
    const struct address *address = &loop->options->metrics;
    struct address_text endpoint;
    if (address->host[0] == '\0') {
        return true;
    }
    if (find_own_endpoint(loop, address, &endpoint, error) && !loop->stopping) {
        loop->monitor = monitor_open(loop->cluster, address, &endpoint, error);
    }
    if (loop->monitor != NULL) {
        host_log(&loop->world.host, "metrics at http://%s/metrics", address_show(address).text);
    }
    return loop->monitor != NULL || loop->stopping ||
           error_wrap(error, "cannot serve metrics on %s", address_show(address).text);
}

static uint64_t calendar_now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

static bool recover(struct loop *loop, struct error *error)
{
    for (size_t i = 0; i < loop->options->fault_count; i++) {
        injector_inject(&loop->world.injector, &loop->options->faults[i]);
    }
    struct core_setup setup = {
        .host = &loop->world.host,
        .cluster = loop->cluster,
        .name = loop->options->name,
        .directory = loop->options->data,
        .fs = loop->world.fs,
        .errand_fs = fs_posix(),
        .archive_fs = fs_posix(),
        .now_us = clock_now_us(),
        .calendar_ms = calendar_now_ms(),
        .seed = loop->world.seed,
        .move_to_etcd = loop->options->move_to_etcd,
    };
    if (loop->program->attach != NULL && !loop->program->attach(&setup, error)) {
        return false;
    }
    loop->attachment = setup.attachment;
    loop->core = loop->program->open(&setup, error);
    return loop->core != NULL;
}

/* The port opens only after recovery, so nobody talks to a node that is not yet itself. */
static bool live(struct loop *loop, struct error *error)
{
    if (!open_monitor(loop, error) || !recover(loop, error) || !go_online(loop, error)) {
        return error_wrap(error, "cannot start");
    }
    if (!loop->stopping) {
        monitor_begin(loop->monitor);
        serve(loop);
        monitor_end(loop->monitor);
    }
    if (!loop->core->failed) {
        stop_core(&loop->world, loop->core);
    }
    return !loop->core->failed || error_set(error, "cannot go on: %s", loop->core->failure.text);
}

/* The port is free before the data directory is, so a successor that gets one gets both. */
static void wind_up(struct loop *loop)
{
    monitor_close(loop->monitor);
    world_disconnect(&loop->world);
    worker_collect(&loop->world.worker);
    worker_collect(&loop->world.errands);
    if (loop->core != NULL) {
        loop->core->ops->destroy(loop->core);
    }
    if (loop->attachment != NULL) {
        loop->attachment->ops->close(loop->attachment);
    }
    world_close(&loop->world);
}

enum program_status loop_run(const struct program *program, const struct cluster *cluster,
                             const struct options *options)
{
    struct loop loop = {.program = program, .cluster = cluster, .options = options};
    struct error error;
    if (!world_open(&loop.world, options->name, cluster->faults, &error)) {
        host_log(&loop.world.host, "cannot start: %s", error.text);
        return PROGRAM_FAILED;
    }
    bool clean = live(&loop, &error);
    host_log(&loop.world.host, "%s", clean ? "stopped" : error.text);
    wind_up(&loop);
    return clean ? PROGRAM_STOPPED : PROGRAM_FAILED;
}
