#include "common/loop/metrics/handover.h"

#include "common/base/clock.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    PATIENCE_US = 2000000,

    /* However often the node is asked, reports take about a fiftieth of the loop's time. */
    REST_PER_US = 50,
    REST_MAX_US = 250000,
};

bool handover_open(struct handover *handover, struct error *error)
{
    *handover = (struct handover){
        .asked_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
    };
    return handover->asked_fd >= 0 || error_system(error, errno, "cannot make an eventfd");
}

void handover_close(struct handover *handover)
{
    json_decref(handover->report);
    close(handover->asked_fd);
}

/* False, without waiting, if the time has come or the loop is not running. */
static bool wait_before(struct handover *handover, uint64_t until_us)
{
    if (handover->phase != HANDOVER_RUNNING || clock_now_us() >= until_us) {
        return false;
    }
    struct timespec until = {(time_t)(until_us / US_PER_S), (long)(until_us % US_PER_S * 1000)};
    pthread_cond_clockwait(&handover->changed, &handover->mutex, CLOCK_MONOTONIC, &until);
    return true;
}

static const char *explain_silence(enum handover_phase phase)
{
    switch (phase) {
    case HANDOVER_STARTING:
        return "the node is starting, and recovers before it serves";
    case HANDOVER_STOPPING:
        return "the node is stopping";
    case HANDOVER_RUNNING:
        break;
    }
    return "the node has not answered for 2 seconds; its disk may be stalled";
}

/* Patience runs from the first unanswered question, so a stalled node holds up only one asker. */
json_t *handover_ask(struct handover *handover, const char **problem)
{
    pthread_mutex_lock(&handover->mutex);
    json_t *too_late = handover->report;
    handover->report = NULL;
    while (wait_before(handover, handover->rest_until_us)) {
    }
    if (handover->asked_us == 0 && handover->phase == HANDOVER_RUNNING) {
        handover->asked_us = clock_now_us();
        eventfd_write(handover->asked_fd, 1);
    }
    while (handover->report == NULL && wait_before(handover, handover->asked_us + PATIENCE_US)) {
    }
    json_t *report = handover->report;
    handover->report = NULL;
    *problem = explain_silence(handover->phase);
    pthread_mutex_unlock(&handover->mutex);
    json_decref(too_late);
    return report;
}

void handover_answer(struct handover *handover, json_t *report, uint64_t began_us)
{
    eventfd_t questions = 0;
    eventfd_read(handover->asked_fd, &questions);
    uint64_t now_us = clock_now_us();
    pthread_mutex_lock(&handover->mutex);
    handover->report = report;
    handover->asked_us = 0;
    handover->rest_until_us =
        now_us + clock_earlier((now_us - began_us) * REST_PER_US, REST_MAX_US);
    pthread_mutex_unlock(&handover->mutex);
    pthread_cond_signal(&handover->changed);
}

void handover_enter(struct handover *handover, enum handover_phase phase)
{
    pthread_mutex_lock(&handover->mutex);
    handover->phase = phase;
    pthread_mutex_unlock(&handover->mutex);
    pthread_cond_signal(&handover->changed);
}
