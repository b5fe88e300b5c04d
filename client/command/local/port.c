#include "client/command/local/port.h"

#include "client/command/frame/token.h"
#include "common/base/random.h"

#include <errno.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

/* Below the range that Linux gives to outgoing connections, one of which could otherwise take a
 * node's port while the node is down. */
enum {
    FIRST_PORT = 12000,
    PORT_COUNT = 20000,
    ATTEMPTS = 1000,
};

/* Binding without SO_REUSEADDR fails if anyone has the port. Setting it afterwards lets in a
 * listener that has it too, as ZeroMQ's do. Returns errno, or 0. */
static int try_to_hold(struct port *port)
{
    const int on = 1;
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(port->number),
        .sin_addr = {htonl(INADDR_LOOPBACK)},
    };
    port->fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (port->fd >= 0 && bind(port->fd, (struct sockaddr *)&address, sizeof address) == 0 &&
        setsockopt(port->fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0) {
        return 0;
    }
    int code = errno;
    port_release(port);
    return code;
}

bool port_reserve(struct port *port, struct error *error)
{
    struct random random = {token_seed()};
    int code = EADDRINUSE;
    for (int attempt = 0; attempt < ATTEMPTS && code == EADDRINUSE; attempt++) {
        port->number = (uint16_t)(FIRST_PORT + random_below(&random, PORT_COUNT));
        code = try_to_hold(port);
    }
    return code == 0 || error_system(error, code, "cannot find a free port on 127.0.0.1");
}

void port_release(struct port *port)
{
    if (port->fd >= 0) {
        close(port->fd);
    }
    port->fd = -1;
}
