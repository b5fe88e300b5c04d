#include "tests/support/fake_host.h"

#include "common/base/memory.h"

#include <stdlib.h>

static struct fake_host *fake_of(struct host *host)
{
    return CONTAINER_OF(host, struct fake_host, host);
}

static void keep_frame(struct host *host, uint64_t route, struct bytes bytes)
{
    struct fake_frame *frame = memory_alloc(sizeof *frame + bytes.size);
    frame->route = route;
    frame->bytes = bytes_at(memcpy(frame + 1, bytes.data, bytes.size), bytes.size);
    STAILQ_INSERT_TAIL(&fake_of(host)->sent, frame, link);
}

static void keep_line(struct host *host, const char *line)
{
    buffer_printf(&fake_of(host)->log, "%s\n", line);
}

static void keep_job(struct host *host, void (*job)(void *argument), void *argument)
{
    struct fake_host *fake = fake_of(host);
    INVARIANT(fake->job == NULL);
    fake->job = job;
    fake->argument = argument;
}

static void keep_fault(struct host *host, const struct fault *fault)
{
    fake_of(host)->fault = *fault;
    fake_of(host)->faults++;
}

void fake_host_init(struct fake_host *fake)
{
    /* It arms no point and dials nobody. */
    static const struct host_ops ops = {
        .send = keep_frame, .log = keep_line, .start_job = keep_job, .inject = keep_fault};
    *fake = (struct fake_host){.host.ops = &ops};
    STAILQ_INIT(&fake->sent);
}

void fake_host_free(struct fake_host *fake)
{
    for (struct fake_frame *frame; (frame = fake_host_take(fake)) != NULL;) {
        free(frame);
    }
    buffer_free(&fake->log);
}

struct fake_frame *fake_host_take(struct fake_host *fake)
{
    struct fake_frame *frame = STAILQ_FIRST(&fake->sent);
    if (frame != NULL) {
        STAILQ_REMOVE_HEAD(&fake->sent, link);
    }
    return frame;
}

void fake_host_turn(struct core *core, uint64_t now_us)
{
    if (!core->failed) {
        core->ops->advance(core, now_us);
    }
    if (core->failed || !core->force_due) {
        return;
    }
    core->ops->force(core);
    if (!core->failed) {
        core->ops->forced(core, now_us);
        core->ops->advance(core, now_us);
    }
}

void fake_host_run_job(struct fake_host *fake, struct core *core, uint64_t now_us)
{
    INVARIANT(fake->job != NULL);
    fake->job(fake->argument);
    fake->job = NULL;
    core->ops->job_done(core, now_us);
}
