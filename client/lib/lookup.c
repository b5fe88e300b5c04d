#include "client/lib/lookup.h"

#include "common/base/memory.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct lookup {
    atomic_int owners; /* the caller and the thread */
    atomic_bool done;  /* publishes the three fields after `address` */
    int fd;
    struct address address;
    bool found;
    struct address_text endpoint;
    struct error error;
};

void lookup_release(struct lookup *lookup)
{
    if (lookup != NULL && atomic_fetch_sub(&lookup->owners, 1) == 1) {
        close(lookup->fd);
        free(lookup);
    }
}

static void *look_up(void *argument)
{
    struct lookup *lookup = argument;
    lookup->found = address_resolve(&lookup->address, &lookup->endpoint, &lookup->error);
    atomic_store(&lookup->done, true);
    eventfd_write(lookup->fd, 1);
    lookup_release(lookup);
    return NULL;
}

/* The thread blocks every signal, so that the program's handlers run where it expects them. */
static int start_thread(struct lookup *lookup)
{
    pthread_t thread;
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int code = pthread_create(&thread, NULL, look_up, lookup);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return code != 0 ? code : pthread_detach(thread);
}

struct lookup *lookup_start(const struct address *address, struct error *error)
{
    struct lookup *lookup = memory_zeroed(1, sizeof *lookup);
    atomic_init(&lookup->owners, 2);
    lookup->address = *address;
    lookup->fd = eventfd(0, EFD_CLOEXEC);
    int code = lookup->fd < 0 ? errno : start_thread(lookup);
    if (code == 0) {
        return lookup;
    }
    if (lookup->fd >= 0) {
        close(lookup->fd);
    }
    free(lookup);
    error_system(error, code, "cannot start to look the name up");
    return NULL;
}

int lookup_fd(const struct lookup *lookup)
{
    return lookup->fd;
}

bool lookup_is_done(const struct lookup *lookup)
{
    return atomic_load(&lookup->done);
}

bool lookup_result(const struct lookup *lookup, struct address_text *endpoint, struct error *error)
{
    *endpoint = lookup->endpoint;
    *error = lookup->error;
    return lookup->found;
}
