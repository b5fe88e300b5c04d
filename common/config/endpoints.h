/* The URLs of etcd's members. */
#ifndef VOW_COMMON_CONFIG_ENDPOINTS_H
#define VOW_COMMON_CONFIG_ENDPOINTS_H

#include "common/base/limits.h"
#include "common/config/address.h"

struct etcd_endpoints {
    char urls[LIMIT_ETCD_ENDPOINTS][LIMIT_URL_BYTES + 1]; /* as "https://HOST:PORT" */
    size_t count;
};

/* Takes http://HOST:PORT or https://HOST:PORT, in any case and with or without a last slash. */
bool endpoints_add(struct etcd_endpoints *endpoints, struct bytes url, struct error *error);

static inline bool endpoints_use_tls(const struct etcd_endpoints *endpoints)
{
    return endpoints->count > 0 && strncmp(endpoints->urls[0], "https", strlen("https")) == 0;
}

#endif
