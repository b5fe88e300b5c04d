#include "common/config/address.h"

#include "common/base/escape.h"
#include "common/base/text.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <stdio.h>

#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

/* An IPv4 address comes back mapped into IPv6, so that each address has one form. */
static bool read_numeric(const char *host, struct in6_addr *number)
{
    *number = (struct in6_addr){.s6_addr = {[10] = 0xff, [11] = 0xff}};
    return inet_pton(AF_INET, host, number->s6_addr + 12) == 1 ||
           inet_pton(AF_INET6, host, number) == 1;
}

static bool is_ipv6(const char *host)
{
    return strchr(host, ':') != NULL;
}

static bool consists_of(const char *text, const char *allowed)
{
    return text[strspn(text, allowed)] == '\0';
}

/* Each of the find_ functions returns what is wrong, or NULL. */

static const char *find_host_fault(const char *host, bool bracketed)
{
    struct in6_addr number;
    if (bracketed) {
        return is_ipv6(host) && read_numeric(host, &number)
                   ? NULL
                   : "brackets must hold an IPv6 address, as in [::1]:7400";
    }
    if (is_ipv6(host)) {
        return "write one port, and an IPv6 address in brackets, as in [::1]:7400";
    }
    /* The resolver would take 127.1 for 127.0.0.1, and 010.0.0.1 for 8.0.0.1. */
    if (consists_of(host, DIGITS ".")) {
        return read_numeric(host, &number)
                   ? NULL
                   : "an IPv4 address is four numbers from 0 to 255, without leading zeros";
    }
    /* DNS has no '_', but the names of containers do. */
    if (!consists_of(host, LETTERS DIGITS "-_.") || host[0] == '.' || strstr(host, "..") != NULL) {
        return "a host name is letters, digits, '-' and '_', with single dots between";
    }
    return NULL;
}

static const char *find_fault(struct bytes text, struct address *address)
{
    const uint8_t *colon = text.size > 0 ? memrchr(text.data, ':', text.size) : NULL;
    if (colon == NULL || colon == text.data || text.data[text.size - 1] == ']') {
        return "write HOST:PORT, as in 127.0.0.1:7400";
    }
    if (memmem(text.data, text.size, "://", 3) != NULL) {
        return "write HOST:PORT alone, without a scheme such as tcp://";
    }
    struct bytes host = bytes_at(text.data, (size_t)(colon - text.data));
    struct bytes digits = bytes_at(colon + 1, text.size - host.size - 1);
    int64_t port = 0;
    if (!bytes_to_integer(digits, &port) || digits.data[0] == '+' || port < 1 ||
        port > UINT16_MAX) {
        return "the port must be a number from 1 to 65535";
    }
    bool bracketed = host.size >= 2 && host.data[0] == '[' && host.data[host.size - 1] == ']';
    if (bracketed) {
        host = bytes_at(host.data + 1, host.size - 2);
    }
    if (host.size >= sizeof address->host || memchr(host.data, '\0', host.size) != NULL) {
        return "a host name is at most 253 bytes of text";
    }
    memcpy(address->host, host.data, host.size);
    address->port = (uint16_t)port;
    return find_host_fault(address->host, bracketed);
}

bool address_parse(struct bytes text, struct address *address, struct error *error)
{
    struct address parsed = {0};
    const char *fault = find_fault(text, &parsed);
    if (fault != NULL) {
        return error_set(error, "\"%s\" is not an address; %s", escape_show(text).text, fault);
    }
    *address = parsed;
    return true;
}

static struct address_text show_after(const char *scheme, const struct address *address)
{
    struct address_text shown;
    bool bracketed = is_ipv6(address->host);
    snprintf(shown.text, sizeof shown.text, "%s%s%s%s:%d", scheme, bracketed ? "[" : "",
             address->host, bracketed ? "]" : "", address->port);
    return shown;
}

bool address_parse_list(struct bytes text, struct address *list, size_t most, size_t *count,
                        struct error *error)
{
    struct bytes rest = text;
    *count = 0;
    for (struct bytes part; bytes_split(&rest, ',', &part);) {
        for (struct bytes word; bytes_split(&part, ' ', &word);) {
            if (word.size > 0 && *count == most) {
                return error_set(error, "at most %zu addresses can be given", most);
            }
            if (word.size > 0 && !address_parse(word, &list[*count], error)) {
                return false;
            }
            *count += word.size > 0;
        }
    }
    return *count > 0 || address_parse(text, list, error);
}

struct address_text address_show(const struct address *address)
{
    return show_after("", address);
}

static const struct addrinfo *prefer_ipv4(const struct addrinfo *found)
{
    for (const struct addrinfo *each = found; each != NULL; each = each->ai_next) {
        if (each->ai_family == AF_INET) {
            return each;
        }
    }
    return found;
}

bool address_resolve(const struct address *address, struct address_text *endpoint,
                     struct error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *found = NULL;
    struct address numeric = {.port = address->port};
    int status = getaddrinfo(address->host, NULL, &hints, &found);
    if (status == 0) {
        const struct addrinfo *best = prefer_ipv4(found);
        status = getnameinfo(best->ai_addr, best->ai_addrlen, numeric.host, sizeof numeric.host,
                             NULL, 0, NI_NUMERICHOST);
        freeaddrinfo(found);
    }
    if (status == EAI_SYSTEM) {
        return error_system(error, errno, "cannot look up the host \"%s\"", address->host);
    }
    if (status != 0) {
        return error_set(error, "cannot look up the host \"%s\": %s", address->host,
                         gai_strerror(status));
    }
    *endpoint = show_after("tcp://", &numeric);
    return true;
}

bool address_is_numeric(const struct address *address)
{
    struct in6_addr number;
    return read_numeric(address->host, &number);
}

bool address_is_loopback(const struct address_text *endpoint)
{
    static const char *const starts[] = {"tcp://127.", "tcp://[::1]:", "tcp://[::ffff:127."};
    for (size_t i = 0; i < sizeof starts / sizeof *starts; i++) {
        if (strncmp(endpoint->text, starts[i], strlen(starts[i])) == 0) {
            return true;
        }
    }
    return false;
}

static bool read_without_lookup(const char *host, struct in6_addr *number)
{
    return read_numeric(text_same_word(bytes_of(host), "localhost") ? "127.0.0.1" : host, number);
}

bool address_equal(const struct address *a, const struct address *b)
{
    struct in6_addr a_number;
    struct in6_addr b_number;
    if (a->port != b->port) {
        return false;
    }
    if (read_without_lookup(a->host, &a_number) && read_without_lookup(b->host, &b_number)) {
        return memcmp(a_number.s6_addr, b_number.s6_addr, sizeof a_number.s6_addr) == 0;
    }
    return text_same_word(bytes_of(a->host), b->host);
}
