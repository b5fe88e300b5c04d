#include "common/loop/transport/lookup.h"

#include "common/base/memory.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

struct question {
    lookup_fn *resolve;
    struct address address;
    int reply_fd;
};

struct answer {
    bool found;
    struct address_text endpoint;
    struct error error;
};

static void *ask(void *argument)
{
    struct question question = *(struct question *)argument;
    free(argument);
    struct answer answer = {0};
    answer.found = question.resolve(&question.address, &answer.endpoint, &answer.error);
    /* Fails harmlessly if the lookup was abandoned. */
    send(question.reply_fd, &answer, sizeof answer, MSG_NOSIGNAL);
    close(question.reply_fd);
    return NULL;
}

int lookup_begin(lookup_fn *resolve, const struct address *address, struct error *error)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        error_system(error, errno, "cannot look up %s", address->host);
        return -1;
    }
    struct question *question = memory_alloc(sizeof *question);
    *question = (struct question){resolve, *address, ends[1]};
    pthread_t thread;
    int code = pthread_create(&thread, NULL, ask, question);
    if (code != 0) {
        free(question);
        close(ends[0]);
        close(ends[1]);
        error_system(error, code, "cannot start a thread to look up %s", address->host);
        return -1;
    }
    pthread_detach(thread);
    return ends[0];
}

bool lookup_finish(int lookup, struct address_text *endpoint, struct error *error)
{
    struct answer answer;
    ssize_t size = TEMP_FAILURE_RETRY(recv(lookup, &answer, sizeof answer, 0));
    close(lookup);
    if (size != sizeof answer) {
        return error_set(error, "the lookup of a name ended without an answer");
    }
    if (!answer.found) {
        *error = answer.error;
        return false;
    }
    *endpoint = answer.endpoint;
    return true;
}
