/* Free ports on loopback, for clusters that may be starting at the same moment. */
#ifndef VOW_CLIENT_COMMAND_LOCAL_PORT_H
#define VOW_CLIENT_COMMAND_LOCAL_PORT_H

#include "common/base/error.h"

#include <stdint.h>

/* While it is held, a node can listen on the port but nobody else can reserve it. */
struct port {
    uint16_t number;
    int fd;
};

bool port_reserve(struct port *port, struct error *error);
void port_release(struct port *port);

#endif
