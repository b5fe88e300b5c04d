/* The background thread. Every job runs on this one, as LMDB ties its writer to a thread. */
#ifndef VOW_COMMON_LOOP_WORKER_H
#define VOW_COMMON_LOOP_WORKER_H

#include "common/base/error.h"

#include <pthread.h>
#include <semaphore.h>

struct worker {
    pthread_t thread;
    sem_t started;
    sem_t finished;
    int finished_fd; /* readable once worker_collect would not wait */
    bool busy;       /* from worker_start to worker_collect */

    void (*job)(void *argument); /* NULL ends the thread */
    void *argument;
};

bool worker_open(struct worker *worker, struct error *error);

/* It must not be busy. */
void worker_close(struct worker *worker);

void worker_start(struct worker *worker, void (*job)(void *argument), void *argument);

/* Waits for the job, if there is one. All that it wrote is visible afterwards. */
void worker_collect(struct worker *worker);

#endif
