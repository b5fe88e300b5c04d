#include "participant/postgres/libpq/driver.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "participant/postgres/libpq/dial.h"
#include "participant/postgres/libpq/link.h"

#include <bsd/sys/queue.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    EVENTS_MAX = 64,
    DIAL_FAREWELL_MS = 250, /* at the end, for a thread that is inside libpq to come out */
};

enum slot_state {
    SLOT_CLOSED,
    SLOT_DIALLING,
    SLOT_DIALLED, /* and the core has yet to hear how that went */
    SLOT_OPEN,
};

/* Closing a descriptor is what takes it out of the epoll set. */
struct slot {
    enum slot_state state;
    int dial;
    struct link link;
    bool wants_room;
    bool has_news;
    TAILQ_ENTRY(slot) news_link;
};

struct driver {
    struct server server;
    const struct cluster_node *node;
    uint64_t lock_timeout_ms;
    struct slot *slots;
    size_t slot_count;
    TAILQ_HEAD(, slot) news;
};

static struct driver *driver_of(struct server *server)
{
    return CONTAINER_OF(server, struct driver, server);
}

static void set_news(struct driver *driver, struct slot *slot, bool has_news)
{
    if (has_news && !slot->has_news) {
        TAILQ_INSERT_TAIL(&driver->news, slot, news_link);
    } else if (!has_news && slot->has_news) {
        TAILQ_REMOVE(&driver->news, slot, news_link);
    }
    slot->has_news = has_news;
}

/* For news that no descriptor will announce. */
static void wake_for(struct driver *driver, struct slot *slot)
{
    set_news(driver, slot, true);
    driver->server.attachment.due_us = 0;
}

static bool watch(struct driver *driver, struct slot *slot, int operation, int fd)
{
    struct epoll_event event = {EPOLLIN | (slot->wants_room ? EPOLLOUT : 0), {.ptr = slot}};
    return epoll_ctl(driver->server.attachment.fd, operation, fd, &event) == 0 ||
           error_system(&slot->link.error, errno, "cannot watch a connection");
}

static void open_slot(struct server *server, size_t index, const char *name)
{
    struct driver *driver = driver_of(server);
    struct slot *slot = &driver->slots[index];
    INVARIANT(slot->state == SLOT_CLOSED);
    *slot = (struct slot){.state = SLOT_DIALLING};
    slot->dial = dial_begin(driver->node, driver->lock_timeout_ms, name, &slot->link.error);
    if (slot->dial >= 0 && watch(driver, slot, EPOLL_CTL_ADD, slot->dial)) {
        return;
    }
    if (slot->dial >= 0) {
        close(slot->dial);
    }
    slot->state = SLOT_DIALLED;
    wake_for(driver, slot);
}

static void finish_dial(struct driver *driver, struct slot *slot)
{
    struct link *link = &slot->link;
    PGconn *connection = dial_finish(slot->dial, driver->node, &link->error);
    if (connection != NULL && watch(driver, slot, EPOLL_CTL_ADD, PQsocket(connection))) {
        link_open(link, connection);
    } else {
        PQfinish(connection);
    }
    slot->state = SLOT_DIALLED;
}

static void close_slot(struct server *server, size_t index)
{
    struct driver *driver = driver_of(server);
    struct slot *slot = &driver->slots[index];
    link_close(&slot->link);
    set_news(driver, slot, false);
    slot->state = SLOT_CLOSED;
}

static void flush(struct driver *driver, struct slot *slot)
{
    struct link *link = &slot->link;
    bool wants_room = link_flush(link);
    if (!link->broken && wants_room != slot->wants_room) {
        slot->wants_room = wants_room;
        link->broken = !watch(driver, slot, EPOLL_CTL_MOD, PQsocket(link->connection));
    }
    if (link->broken) {
        wake_for(driver, slot);
    }
}

static void parse(struct server *server, size_t index, uint64_t plan, struct bytes text)
{
    link_parse(&driver_of(server)->slots[index].link, plan, text);
}

static void run(struct server *server, size_t index, uint64_t plan, struct bytes text,
                struct bytes parameters)
{
    link_run(&driver_of(server)->slots[index].link, plan, text, parameters);
}

static void sync_slot(struct server *server, size_t index)
{
    struct driver *driver = driver_of(server);
    link_sync(&driver->slots[index].link);
    flush(driver, &driver->slots[index]);
}

static bool take_from(struct slot *slot, struct answer *answer)
{
    if (slot->state != SLOT_DIALLED) {
        return link_take(&slot->link, answer);
    }
    slot->state = SLOT_OPEN;
    answer->kind = slot->link.connection != NULL ? ANSWER_OPENED : ANSWER_LOST;
    answer->text = slot->link.error.text;
    return true;
}

static bool take(struct server *server, struct answer *answer)
{
    struct driver *driver = driver_of(server);
    for (struct slot *slot = NULL; (slot = TAILQ_FIRST(&driver->news)) != NULL;) {
        *answer = (struct answer){
            .connection = (size_t)(slot - driver->slots), .text = "", .sqlstate = ""};
        if (take_from(slot, answer)) {
            if (answer->kind == ANSWER_LOST) {
                close_slot(server, answer->connection);
            }
            return true;
        }
        set_news(driver, slot, false);
    }
    return false;
}

static void notice(struct attachment *attachment, uint64_t now_us)
{
    (void)now_us;
    struct driver *driver = CONTAINER_OF(attachment, struct driver, server.attachment);
    struct epoll_event events[EVENTS_MAX];
    attachment->due_us = CLOCK_NEVER;
    int count = epoll_wait(attachment->fd, events, EVENTS_MAX, 0);
    for (int i = 0; i < count; i++) {
        struct slot *slot = events[i].data.ptr;
        if (slot->state == SLOT_DIALLING) {
            finish_dial(driver, slot);
        } else {
            link_read(&slot->link);
        }
        if (slot->wants_room) {
            flush(driver, slot);
        }
        set_news(driver, slot, true);
    }
}

static void close_driver(struct attachment *attachment)
{
    struct driver *driver = CONTAINER_OF(attachment, struct driver, server.attachment);
    for (struct slot *slot = driver->slots; slot < driver->slots + driver->slot_count; slot++) {
        if (slot->state == SLOT_DIALLING) {
            poll(&(struct pollfd){slot->dial, POLLIN, 0}, 1, DIAL_FAREWELL_MS);
            finish_dial(driver, slot);
        }
        link_close(&slot->link);
    }
    close(attachment->fd);
    free(driver->slots);
    free(driver);
}

bool driver_attach(struct core_setup *setup, struct error *error)
{
    static const struct attachment_ops attachment_ops = {notice, close_driver};
    static const struct server_ops ops = {open_slot, close_slot, parse, run, sync_slot, take};
    const struct cluster *cluster = setup->cluster;
    int index = layout_find(&cluster->layout, bytes_of(setup->name));
    if (!layout_is_postgres(&cluster->layout, index)) {
        return true;
    }
    const struct cluster_node *node = &cluster->participants[index];
    if (!dial_check(node, error)) {
        return false;
    }
    int fd = epoll_create1(EPOLL_CLOEXEC);
    if (fd < 0) {
        return error_system(error, errno, "cannot create an epoll descriptor");
    }
    struct driver *driver = memory_alloc(sizeof *driver);
    *driver = (struct driver){
        .server = {{&attachment_ops, fd, CLOCK_NEVER}, &ops},
        .node = node,
        .lock_timeout_ms = cluster->lock_timeout_ms,
        .slots = memory_zeroed(node->postgres_connections + 1, sizeof(struct slot)),
        .slot_count = node->postgres_connections + 1,
        .news = TAILQ_HEAD_INITIALIZER(driver->news),
    };
    setup->attachment = &driver->server.attachment;
    return true;
}
