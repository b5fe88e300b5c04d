#include "common/config/endpoints.h"

#include "common/base/text.h"

#include <stdio.h>

static bool take_scheme(struct bytes *url, const char *scheme)
{
    size_t size = strlen(scheme);
    if (url->size < size || !text_same_word(bytes_at(url->data, size), scheme)) {
        return false;
    }
    *url = bytes_at(url->data + size, url->size - size);
    return true;
}

bool endpoints_add(struct etcd_endpoints *endpoints, struct bytes url, struct error *error)
{
    bool tls = take_scheme(&url, "https://");
    if (!tls && !take_scheme(&url, "http://")) {
        return error_set(error, "write etcd's client URL as http://HOST:PORT or https://HOST:PORT");
    }
    if (url.size > 0 && url.data[url.size - 1] == '/') {
        url.size--;
    }
    if (memchr(url.data, '@', url.size) != NULL || memchr(url.data, '/', url.size) != NULL) {
        return error_set(error,
                         "the URL takes no user, password or path; to log in, use etcd_cert");
    }
    struct address address;
    if (!address_parse(url, &address, error)) {
        return false;
    }
    if (endpoints->count == LIMIT_ETCD_ENDPOINTS) {
        return error_set(error, "at most %d URLs can be given", LIMIT_ETCD_ENDPOINTS);
    }
    if (endpoints->count > 0 && tls != endpoints_use_tls(endpoints)) {
        return error_set(error, "use https for every member or for none");
    }
    char *plain = endpoints->urls[endpoints->count];
    snprintf(plain, sizeof endpoints->urls[0], "%s://%s", tls ? "https" : "http",
             address_show(&address).text);
    for (size_t i = 0; i < endpoints->count; i++) {
        if (strcmp(endpoints->urls[i], plain) == 0) {
            return error_set(error, "%s is in the list already", plain);
        }
    }
    endpoints->count++;
    return true;
}
