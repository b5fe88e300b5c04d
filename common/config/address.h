/* HOST:PORT, where HOST is a name, an IPv4 address, or an IPv6 address in brackets. */
#ifndef VOW_COMMON_CONFIG_ADDRESS_H
#define VOW_COMMON_CONFIG_ADDRESS_H

#include "common/base/bytes.h"
#include "common/base/error.h"

struct address {
    char host[254]; /* without brackets */
    uint16_t port;
};

struct address_text {
    char text[280];
};

bool address_parse(struct bytes text, struct address *address, struct error *error);

/* One address or several, with commas or spaces between. `count` says how many were good. */
bool address_parse_list(struct bytes text, struct address *list, size_t most, size_t *count,
                        struct error *error);

/* As address_parse reads it. */
struct address_text address_show(const struct address *address);

/* Looks the host up and writes a numeric ZeroMQ endpoint, "tcp://10.0.0.7:7401", preferring IPv4.
 * This can block for as long as the system's resolver likes, unless the host is numeric. */
bool address_resolve(const struct address *address, struct address_text *endpoint,
                     struct error *error);

bool address_is_numeric(const struct address *address);

/* Whether an endpoint from address_resolve can be reached from this machine alone. */
bool address_is_loopback(const struct address_text *endpoint);

/* Whether the two are one address, as far as that shows without a look-up. */
bool address_equal(const struct address *a, const struct address *b);

#endif
