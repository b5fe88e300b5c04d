#include "common/loop/worker.h"

#include "common/base/memory.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

static void *run_jobs(void *argument)
{
    struct worker *worker = argument;
    for (;;) {
        TEMP_FAILURE_RETRY(sem_wait(&worker->started));
        if (worker->job == NULL) {
            return NULL;
        }
        worker->job(worker->argument);
        eventfd_write(worker->finished_fd, 1);
        sem_post(&worker->finished);
    }
}

static void release(struct worker *worker)
{
    sem_destroy(&worker->started);
    sem_destroy(&worker->finished);
    close(worker->finished_fd);
}

bool worker_open(struct worker *worker, struct error *error)
{
    *worker = (struct worker){.finished_fd = eventfd(0, EFD_CLOEXEC)};
    if (worker->finished_fd < 0) {
        return error_system(error, errno, "cannot make an eventfd");
    }
    sem_init(&worker->started, 0, 0);
    sem_init(&worker->finished, 0, 0);
    int code = pthread_create(&worker->thread, NULL, run_jobs, worker);
    if (code != 0) {
        release(worker);
        return error_system(error, code, "cannot start the background thread");
    }
    return true;
}

void worker_close(struct worker *worker)
{
    worker_start(worker, NULL, NULL);
    pthread_join(worker->thread, NULL);
    release(worker);
}

void worker_start(struct worker *worker, void (*job)(void *argument), void *argument)
{
    INVARIANT(!worker->busy);
    worker->busy = true;
    worker->job = job;
    worker->argument = argument;
    sem_post(&worker->started);
}

void worker_collect(struct worker *worker)
{
    if (!worker->busy) {
        return;
    }
    TEMP_FAILURE_RETRY(sem_wait(&worker->finished));
    eventfd_t count = 0;
    eventfd_read(worker->finished_fd, &count);
    worker->busy = false;
}
