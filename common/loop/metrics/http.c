#include "common/loop/metrics/http.h"

#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/loop/metrics/exposition.h"

#include <errno.h>
#include <microhttpd.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CONNECTIONS_MAX = 64,
    HOST_CONNECTIONS_MAX = 16, /* so that one host cannot take them all */
    CONNECTION_BYTES = 16 * KIB,
    SILENCE_S = 5,
};

struct page {
    unsigned status;
    const char *type;
    struct buffer body;
};

static struct page plain_page(unsigned status, const char *sentence)
{
    struct page page = {.status = status, .type = "text/plain; charset=utf-8"};
    buffer_printf(&page.body, "%s\n", sentence);
    return page;
}

static struct page metrics_page(struct handover *handover)
{
    const char *problem = NULL;
    json_t *report = handover_ask(handover, &problem);
    if (report == NULL) {
        return plain_page(MHD_HTTP_SERVICE_UNAVAILABLE, problem);
    }
    struct page page = {.status = MHD_HTTP_OK, .type = EXPOSITION_CONTENT_TYPE};
    exposition_append(&page.body, report);
    json_decref(report);
    return page;
}

static json_t *ask_for_health(struct handover *handover)
{
    static const char *const members[] = {"serving", "problem", "name", "role", "leading"};
    const char *problem = NULL;
    json_t *report = handover_ask(handover, &problem);
    if (report == NULL) {
        return json_pack("{sb ss}", "serving", false, "problem", problem);
    }
    json_t *health = json_object();
    for (size_t i = 0; i < COUNT_OF(members); i++) {
        if (json_object_get(report, members[i]) != NULL) {
            json_object_set(health, members[i], json_object_get(report, members[i]));
        }
    }
    json_decref(report);
    return health;
}

static struct page health_page(struct handover *handover)
{
    json_t *health = ask_for_health(handover);
    bool serves = json_is_true(json_object_get(health, "serving"));
    struct page page = {.status = serves ? MHD_HTTP_OK : MHD_HTTP_SERVICE_UNAVAILABLE,
                        .type = "application/json"};
    char *text = json_dumps(health, JSON_COMPACT);
    INVARIANT(text != NULL);
    buffer_printf(&page.body, "%s\n", text);
    free(text);
    json_decref(health);
    return page;
}

static struct page find_page(struct handover *handover, const char *method, const char *path)
{
    if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0) {
        return plain_page(MHD_HTTP_METHOD_NOT_ALLOWED, "only GET and HEAD are served here");
    }
    if (strcmp(path, "/metrics") == 0) {
        return metrics_page(handover);
    }
    if (strcmp(path, "/health") == 0) {
        return health_page(handover);
    }
    return plain_page(MHD_HTTP_NOT_FOUND, "a vow node has two pages: /metrics and /health");
}

/* It answers as soon as the headers are in, so no body is ever read, and the connection closes. */
static enum MHD_Result answer(void *handover, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, // NOLINT(readability-non-const-parameter)
                              void **state)
{
    (void)version;
    (void)upload;
    (void)upload_size;
    (void)state;
    struct page page = find_page(handover, method, path);
    struct MHD_Response *response =
        MHD_create_response_from_buffer(page.body.size, page.body.data, MHD_RESPMEM_MUST_COPY);
    buffer_free(&page.body);
    if (response == NULL) {
        return MHD_NO;
    }
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, page.type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
    enum MHD_Result queued = MHD_queue_response(connection, page.status, response);
    MHD_destroy_response(response);
    return queued;
}

static int listen_at(const struct addrinfo *place, struct error *error)
{
    const int on = 1;
    int fd = socket(place->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        bind(fd, place->ai_addr, place->ai_addrlen) == 0 && listen(fd, CONNECTIONS_MAX) == 0) {
        return fd;
    }
    error_system(error, errno, "cannot open the port");
    if (fd >= 0) {
        close(fd);
    }
    return -1;
}

/* The library could open the socket, but would not tell why it failed. */
static int open_socket(const struct address_text *endpoint, struct error *error)
{
    const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    struct address address;
    if (!address_parse(bytes_of(endpoint->text + strlen("tcp://")), &address, error)) {
        return -1;
    }
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", address.port);
    struct addrinfo *place = NULL;
    int status = getaddrinfo(address.host, port, &hints, &place);
    if (status != 0) {
        error_set(error, "%s", gai_strerror(status));
        return -1;
    }
    int fd = listen_at(place, error);
    freeaddrinfo(place);
    return fd;
}

struct MHD_Daemon *http_start(const struct address_text *endpoint, struct handover *handover,
                              struct error *error)
{
    int fd = open_socket(endpoint, error);
    if (fd < 0) {
        return NULL;
    }
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, fd, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, CONNECTIONS_MAX, NULL},
        {MHD_OPTION_PER_IP_CONNECTION_LIMIT, HOST_CONNECTIONS_MAX, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, SILENCE_S, NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    struct MHD_Daemon *server =
        MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL, answer,
                         handover, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (server == NULL) {
        error_set(error, "libmicrohttpd did not start");
    }
    return server;
}

void http_stop(struct MHD_Daemon *server)
{
    MHD_stop_daemon(server);
}
