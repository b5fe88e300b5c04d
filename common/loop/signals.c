#include "common/loop/signals.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* data.mdb is read through a map, where an unreadable page is a signal and not an error. */
static void on_unreadable_page(int number)
{
    static const char words[] = "cannot go on: a page of data.mdb cannot be read; the file is cut "
                                "short, or its disk is failing\n";
    (void)number;
    (void)!write(STDERR_FILENO, words, sizeof words - 1);
    _exit(1);
}

int signals_open(struct error *error)
{
    signal(SIGBUS, on_unreadable_page);

    /* A closed pipe and a file past its size limit then fail as writes, with an error. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTERM);
    sigaddset(&stops, SIGINT);
    pthread_sigmask(SIG_BLOCK, &stops, NULL);
    int fd = signalfd(-1, &stops, SFD_CLOEXEC);
    if (fd < 0) {
        error_system(error, errno, "cannot watch for signals");
    }
    return fd;
}

static struct timespec time_until(uint64_t until_us)
{
    uint64_t left_us = until_us - clock_earlier(until_us, clock_now_us());
    return (struct timespec){(time_t)(left_us / US_PER_S), (long)(left_us % US_PER_S * 1000)};
}

void signals_poll(struct pollfd *watches, size_t count, uint64_t until_us)
{
    for (;;) {
        struct timespec left = time_until(until_us);
        if (ppoll(watches, count, until_us == CLOCK_NEVER ? NULL : &left, NULL) >= 0) {
            return;
        }
        INVARIANT(errno == EINTR || errno == ENOMEM);
    }
}
