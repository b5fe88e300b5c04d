/* Something besides ZeroMQ and the disk that a node talks to. However many sockets it has, it shows
 * the node loop one descriptor, which may be an epoll's, and it never blocks.
 *
 * A core reaches its attachment through an interface of their own, which a simulation can stand
 * behind as well: it starts requests at any time, and collects the answers in `advance`. */
#ifndef VOW_COMMON_NODE_ATTACHMENT_H
#define VOW_COMMON_NODE_ATTACHMENT_H

#include <stdint.h>

struct attachment;

struct attachment_ops {
    /* Called at the start of a turn in which `fd` is readable or `due_us` has come. */
    void (*notice)(struct attachment *attachment, uint64_t now_us);

    /* Frees it. The core is gone by then. */
    void (*close)(struct attachment *attachment);
};

struct attachment {
    const struct attachment_ops *ops;
    int fd;
    uint64_t due_us; /* CLOCK_NEVER if only `fd` matters */
};

#endif
