#include "coordinator/store/etcd/gateway/gateway.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "coordinator/store/etcd/gateway/json.h"

#include <curl/curl.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    REPLY_BYTES_MAX = 64 * MIB,
    EVENTS_MAX = 16,
    FAREWELL_US = 300000, /* for a lease to be revoked when the node stops */
    FAREWELL_NAP_MS = 5,
};

struct lane {
    CURL *handle;
    enum kv_call call;
    size_t endpoint;
    bool running;
    bool has_reply;
    struct buffer request;
    struct buffer response;
    struct json_reply decoded;
    char failure[CURL_ERROR_SIZE];
};

struct gateway {
    struct kv kv;
    const struct host *host;
    const struct etcd_endpoints *etcd;
    char prefix[sizeof "vow//" + LIMIT_NAME_BYTES];
    size_t endpoint;
    CURLM *multi;
    struct curl_slist *headers;
    struct lane lanes[KV_LANES];
};

static int watch_socket(CURL *handle, curl_socket_t fd, int what, void *context, void *own)
{
    (void)handle;
    (void)own;
    int epoll = ((struct gateway *)context)->kv.attachment.fd;
    struct epoll_event event = {
        .events = ((what & CURL_POLL_IN) != 0 ? EPOLLIN : 0U) |
                  ((what & CURL_POLL_OUT) != 0 ? EPOLLOUT : 0U),
        .data.fd = fd,
    };
    if (what == CURL_POLL_REMOVE) {
        epoll_ctl(epoll, EPOLL_CTL_DEL, fd, NULL);
    } else if (epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event) != 0) {
        /* If this fails too, the request times out. */
        epoll_ctl(epoll, EPOLL_CTL_MOD, fd, &event);
    }
    return 0;
}

static int set_timer(CURLM *multi, long wait_ms, void *context)
{
    (void)multi;
    ((struct gateway *)context)->kv.attachment.due_us =
        wait_ms < 0 ? CLOCK_NEVER : clock_now_us() + (uint64_t)wait_ms * US_PER_MS;
    return 0;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the type is libcurl's */
static size_t gather(char *data, size_t size, size_t count, void *context)
{
    struct buffer *response = context;
    if (response->size + size * count > REPLY_BYTES_MAX) {
        return 0;
    }
    buffer_append(response, data, size * count);
    return size * count;
}

static void halt(struct gateway *self, struct lane *lane)
{
    if (lane->running) {
        curl_multi_remove_handle(self->multi, lane->handle);
    }
    lane->running = false;
}

/* `failure` is NULL if a response came. */
static void finish(struct gateway *self, struct lane *lane, const char *failure)
{
    struct kv_reply *reply = &lane->decoded.reply;
    failure = self->host->isolated ? "the isolate fault is in force" : failure;
    if (failure != NULL) {
        *reply = (struct kv_reply){0};
        error_set(&reply->error, "%s", failure);
    } else {
        long status = 0;
        curl_easy_getinfo(lane->handle, CURLINFO_RESPONSE_CODE, &status);
        etcd_json_decode(lane->call, self->prefix, status, buffer_bytes(&lane->response),
                         &lane->decoded);
    }
    if (!reply->answered) {
        error_wrap(&reply->error, "etcd at %s", self->etcd->urls[lane->endpoint]);
        if (lane->endpoint == self->endpoint) {
            self->endpoint = (self->endpoint + 1) % self->etcd->count;
        }
    }
    halt(self, lane);
    lane->has_reply = true;
}

static void collect(struct gateway *self)
{
    int left = 0;
    for (const CURLMsg *done; (done = curl_multi_info_read(self->multi, &left)) != NULL;) {
        struct lane *lane = self->lanes;
        while (lane->handle != done->easy_handle) {
            lane++;
        }
        CURLcode code = done->data.result;
        const char *words = lane->failure[0] != '\0' ? lane->failure : curl_easy_strerror(code);
        finish(self, lane, code == CURLE_OK ? NULL : words);
    }
}

static void notice(struct attachment *attachment, uint64_t now_us)
{
    struct gateway *self = CONTAINER_OF(attachment, struct gateway, kv.attachment);
    struct epoll_event events[EVENTS_MAX];
    int running = 0;
    int count = epoll_wait(attachment->fd, events, EVENTS_MAX, 0);
    for (int i = 0; i < count; i++) {
        curl_multi_socket_action(self->multi, events[i].data.fd, 0, &running);
    }
    if (now_us >= attachment->due_us) {
        attachment->due_us = CLOCK_NEVER;
        curl_multi_socket_action(self->multi, CURL_SOCKET_TIMEOUT, 0, &running);
    }
    collect(self);
}

static void start(struct kv *kv, enum kv_lane index, const struct kv_request *request)
{
    struct gateway *self = CONTAINER_OF(kv, struct gateway, kv);
    struct lane *lane = &self->lanes[index];
    halt(self, lane);
    lane->call = request->call;
    lane->endpoint = self->endpoint;
    lane->has_reply = false;
    lane->failure[0] = '\0';
    buffer_clear(&lane->request);
    buffer_clear(&lane->response);
    etcd_json_encode(request, self->prefix, &lane->request);

    char url[LIMIT_URL_BYTES + 32];
    snprintf(url, sizeof url, "%s%s", self->etcd->urls[lane->endpoint],
             etcd_json_path(request->call));
    curl_easy_setopt(lane->handle, CURLOPT_URL, url);
    curl_easy_setopt(lane->handle, CURLOPT_POSTFIELDS, lane->request.data);
    curl_easy_setopt(lane->handle, CURLOPT_POSTFIELDSIZE, (long)lane->request.size);
    curl_easy_setopt(lane->handle, CURLOPT_TIMEOUT_MS, (long)request->timeout_ms);
    lane->running = !self->host->isolated && curl_multi_add_handle(self->multi, lane->handle) == 0;
    if (!lane->running) {
        finish(self, lane, "libcurl cannot start a request");
        kv->attachment.due_us = 0;
    }
}

static const struct kv_reply *take(struct kv *kv, enum kv_lane index)
{
    struct lane *lane = &CONTAINER_OF(kv, struct gateway, kv)->lanes[index];
    bool has_reply = lane->has_reply;
    lane->has_reply = false;
    return has_reply ? &lane->decoded.reply : NULL;
}

static void await_revocation(struct gateway *self)
{
    const struct lane *lane = &self->lanes[KV_LANE_LEASE];
    uint64_t until_us = clock_now_us() + FAREWELL_US;
    while (lane->running && lane->call == KV_REVOKE && clock_now_us() < until_us) {
        notice(&self->kv.attachment, clock_now_us());
        poll(&(struct pollfd){self->kv.attachment.fd, POLLIN, 0}, 1, FAREWELL_NAP_MS);
    }
}

static void close_gateway(struct attachment *attachment)
{
    struct gateway *self = CONTAINER_OF(attachment, struct gateway, kv.attachment);
    await_revocation(self);
    for (struct lane *lane = self->lanes; lane < self->lanes + KV_LANES; lane++) {
        halt(self, lane);
        curl_easy_cleanup(lane->handle);
        buffer_free(&lane->request);
        buffer_free(&lane->response);
        etcd_json_free(&lane->decoded);
    }
    curl_multi_cleanup(self->multi);
    curl_slist_free_all(self->headers);
    curl_global_cleanup();
    close(attachment->fd);
    free(self);
}

static void set_file(CURL *handle, CURLoption option, const char *path)
{
    if (path[0] != '\0') {
        curl_easy_setopt(handle, option, path);
    }
}

static void open_lane(struct gateway *self, struct lane *lane, const struct cluster *cluster)
{
    CURL *handle = curl_easy_init();
    INVARIANT(handle != NULL);
    lane->handle = handle;
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(handle, CURLOPT_PROXY, "");
    curl_easy_setopt(handle, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(handle, CURLOPT_HTTPHEADER, self->headers);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, gather);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, &lane->response);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, lane->failure);
    /* A member that has moved is found again soon; a look-up that hangs is left behind. */
    curl_easy_setopt(handle, CURLOPT_DNS_CACHE_TIMEOUT, 1L);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    curl_easy_setopt(handle, CURLOPT_QUICK_EXIT, 1L);
#endif
    set_file(handle, CURLOPT_CAINFO, cluster->etcd_ca);
    set_file(handle, CURLOPT_SSLCERT, cluster->etcd_cert);
    set_file(handle, CURLOPT_SSLKEY, cluster->etcd_key);
    if (cluster->etcd_ca[0] != '\0') {
        /* That authority alone, and not the system's as well. */
        curl_easy_setopt(handle, CURLOPT_CAPATH, NULL);
    }
}

static bool check_readable(const char *key, const char *path, struct error *error)
{
    return path[0] == '\0' || access(path, R_OK) == 0 ||
           error_system(error, errno, "%s: cannot read %s", key, path);
}

bool etcd_gateway_attach(struct core_setup *setup, struct error *error)
{
    static const struct attachment_ops attachment_ops = {notice, close_gateway};
    static const struct kv_ops ops = {start, take};
    const struct cluster *cluster = setup->cluster;
    if (!cluster_has_etcd(cluster)) {
        return true;
    }
    if (!check_readable("etcd_ca", cluster->etcd_ca, error) ||
        !check_readable("etcd_cert", cluster->etcd_cert, error) ||
        !check_readable("etcd_key", cluster->etcd_key, error)) {
        return false;
    }
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        return error_set(error, "cannot start libcurl");
    }
    int epoll = epoll_create1(EPOLL_CLOEXEC);
    if (epoll < 0) {
        return error_system(error, errno, "cannot make an epoll descriptor");
    }
    struct gateway *self = memory_alloc(sizeof *self);
    *self = (struct gateway){
        .kv = {{&attachment_ops, epoll, CLOCK_NEVER}, &ops},
        .host = setup->host,
        .etcd = &cluster->etcd,
        .multi = curl_multi_init(),
        /* Without the second, libcurl would wait for leave to send a large body. */
        .headers =
            curl_slist_append(curl_slist_append(NULL, "Content-Type: application/json"), "Expect:"),
    };
    INVARIANT(self->multi != NULL && self->headers != NULL);
    snprintf(self->prefix, sizeof self->prefix, "vow/%s/", cluster->name);
    curl_multi_setopt(self->multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
    curl_multi_setopt(self->multi, CURLMOPT_SOCKETDATA, self);
    curl_multi_setopt(self->multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(self->multi, CURLMOPT_TIMERDATA, self);
    curl_multi_setopt(self->multi, CURLMOPT_MAXCONNECTS, (long)(2 * KV_LANES));
    for (size_t i = 0; i < KV_LANES; i++) {
        open_lane(self, &self->lanes[i], cluster);
    }
    setup->attachment = &self->kv.attachment;
    return true;
}
