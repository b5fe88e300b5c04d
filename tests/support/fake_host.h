/* A host for one core, or for a part of one, that only records what it is asked to do. */
#ifndef VOW_TESTS_SUPPORT_FAKE_HOST_H
#define VOW_TESTS_SUPPORT_FAKE_HOST_H

#include "common/node/core.h"

#include <bsd/sys/queue.h>

struct fake_frame {
    STAILQ_ENTRY(fake_frame) link;
    uint64_t route;
    struct bytes bytes;
};

/* It must not be moved once initialised. */
struct fake_host {
    struct host host;
    STAILQ_HEAD(, fake_frame) sent;
    struct buffer log; /* a line feed ends each line */

    void (*job)(void *argument); /* NULL unless one has been started and not yet run */
    void *argument;

    struct fault fault; /* the last that was injected */
    size_t faults;
};

void fake_host_init(struct fake_host *fake);
void fake_host_free(struct fake_host *fake);

/* The oldest frame that was sent, or NULL. Release it with free(). */
struct fake_frame *fake_host_take(struct fake_host *fake);

/* The end of a turn, as core.h describes it. A job that it starts waits for fake_host_run_job. */
void fake_host_turn(struct core *core, uint64_t now_us);

/* Runs the job that was started, on this thread, and tells the core. */
void fake_host_run_job(struct fake_host *fake, struct core *core, uint64_t now_us);

#endif
