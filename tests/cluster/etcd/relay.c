#include "tests/cluster/etcd/relay.h"

#include "common/base/memory.h"

#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    ENDS_MAX = 64,
    NAP_MS = 50,
};

struct relay {
    const char *url;
    const char *needle;
    uint16_t etcd_port;
    pthread_t thread;
    atomic_bool stopping;
    atomic_bool has_lost_reply;
    bool has_struck;
    size_t muted; /* the end whose bytes are lost, or 0 */

    /* The listener, a gap, and then pairs: a coordinator's end and etcd's. */
    struct pollfd ends[ENDS_MAX];
};

static struct sockaddr_in loopback(uint16_t port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static void accept_pair(struct relay *relay)
{
    size_t end = 2;
    while (relay->ends[end].fd >= 0) {
        end += 2;
        INVARIANT(end < ENDS_MAX);
    }
    struct sockaddr_in etcd = loopback(relay->etcd_port);
    int onward = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    INVARIANT(connect(onward, (struct sockaddr *)&etcd, sizeof etcd) == 0);
    relay->ends[end].fd = accept4(relay->ends[0].fd, NULL, NULL, SOCK_CLOEXEC);
    relay->ends[end + 1].fd = onward;
}

static void close_end(struct pollfd *end)
{
    if (end->fd >= 0) {
        close(end->fd);
    }
    *end = (struct pollfd){-1, POLLIN, 0};
}

static void pass_on(struct relay *relay, size_t from)
{
    size_t to = from ^ 1;
    char data[16384];
    ssize_t size = read(relay->ends[from].fd, data, sizeof data);
    if (size > 0 && from == relay->muted) {
        relay->has_lost_reply = true;
    } else if (size <= 0 || send(relay->ends[to].fd, data, size, MSG_NOSIGNAL) != size) {
        close_end(&relay->ends[from]);
        close_end(&relay->ends[to]);
        relay->muted = relay->muted == (from | 1) ? 0 : relay->muted;
    } else if (!relay->has_struck && memmem(data, size, relay->needle, strlen(relay->needle))) {
        relay->has_struck = true;
        relay->muted = to;
    }
}

static void *serve(void *context)
{
    struct relay *relay = context;
    while (!relay->stopping) {
        if (poll(relay->ends, ENDS_MAX, NAP_MS) <= 0) {
            continue;
        }
        for (size_t end = 2; end < ENDS_MAX; end++) {
            if (relay->ends[end].revents != 0) {
                pass_on(relay, end);
            }
        }
        if (relay->ends[0].revents != 0) {
            accept_pair(relay);
        }
    }
    return NULL;
}

static void release(void *thing)
{
    struct relay *relay = thing;
    relay->stopping = true;
    pthread_join(relay->thread, NULL);
    for (size_t end = 0; end < ENDS_MAX; end++) {
        close_end(&relay->ends[end]);
    }
    free(relay);
}

struct relay *relay_open(struct test_cluster *cluster, uint16_t port, const char *needle)
{
    uint16_t own_port = test_cluster_port(cluster);
    struct relay *relay = memory_zeroed(1, sizeof *relay);
    relay->url = test_text(cluster, "http://127.0.0.1:%u", own_port);
    relay->needle = needle;
    relay->etcd_port = port;
    for (size_t end = 0; end < ENDS_MAX; end++) {
        relay->ends[end] = (struct pollfd){-1, POLLIN, 0};
    }
    struct sockaddr_in address = loopback(own_port);
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    cr_assert(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
              bind(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
              listen(fd, ENDS_MAX) == 0);
    relay->ends[0].fd = fd;
    cr_assert_eq(pthread_create(&relay->thread, NULL, serve, relay), 0);
    return test_cluster_keep(cluster, relay, release);
}

const char *relay_url(const struct relay *relay)
{
    return relay->url;
}

bool relay_has_lost_reply(const struct relay *relay)
{
    return relay->has_lost_reply;
}
