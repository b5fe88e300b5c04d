#include "common/loop/interference.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

struct held_frame {
    STAILQ_ENTRY(held_frame) link;
    enum direction direction;
    uint64_t route;
    uint64_t since_us;
    size_t size;
    uint8_t data[];
};

void interference_init(struct interference *interference, struct transport *transport,
                       uint64_t seed)
{
    *interference = (struct interference){.transport = transport, .random = {seed}};
    STAILQ_INIT(&interference->held);
}

static void update_active(struct interference *interference)
{
    struct network_faults faults = interference->faults;
    interference->active = faults.isolated || faults.drop_percent > 0 || faults.delay_ms > 0 ||
                           !STAILQ_EMPTY(&interference->held) || interference->released != NULL;
}

void interference_set(struct interference *interference, struct network_faults faults)
{
    interference->faults = faults;
    update_active(interference);
}

void interference_flush(struct interference *interference)
{
    struct delivery unwanted;
    while (interference_take(interference, CLOCK_NEVER, &unwanted)) {
    }
}

static void hold(struct interference *interference, enum direction direction,
                 struct delivery delivery, uint64_t now_us)
{
    size_t bytes = sizeof(struct held_frame) + delivery.frame.size;
    if (interference->held_bytes + bytes > INTERFERENCE_HELD_BYTES) {
        return;
    }
    struct held_frame *frame = memory_alloc(bytes);
    frame->direction = direction;
    frame->route = delivery.route;
    frame->since_us = now_us;
    frame->size = delivery.frame.size;
    if (frame->size > 0) {
        memcpy(frame->data, delivery.frame.data, frame->size);
    }
    STAILQ_INSERT_TAIL(&interference->held, frame, link);
    interference->held_bytes += bytes;
}

static bool admit_between_nodes(struct interference *interference, enum direction direction,
                                struct delivery delivery, uint64_t now_us)
{
    struct network_faults faults = interference->faults;
    if (faults.isolated || random_percent(&interference->random, faults.drop_percent)) {
        return false;
    }
    if (faults.delay_ms == 0 && STAILQ_EMPTY(&interference->held)) {
        return true;
    }
    hold(interference, direction, delivery, now_us);
    return false;
}

bool interference_admit(struct interference *interference, enum direction direction,
                        struct delivery delivery, uint64_t now_us)
{
    switch (transport_peer(interference->transport, delivery.route)) {
    case PEER_NODE:
        return admit_between_nodes(interference, direction, delivery, now_us);
    case PEER_CLIENT:
        /* Nobody resends a client's frames, so its session cannot go on past a hole. */
        if (interference->faults.isolated) {
            transport_hang_up(interference->transport, delivery.route);
        }
        return !interference->faults.isolated;
    case PEER_OPERATOR:
        return true;
    case PEER_GONE:
        break;
    }
    return false;
}

uint64_t interference_due_us(const struct interference *interference)
{
    const struct held_frame *oldest = STAILQ_FIRST(&interference->held);
    return oldest != NULL ? oldest->since_us + interference->faults.delay_ms * US_PER_MS
                          : CLOCK_NEVER;
}

/* Frees the frame released before, and releases the oldest if it is due. */
static struct held_frame *release_next(struct interference *interference, uint64_t now_us)
{
    free(interference->released);
    interference->released = NULL;
    struct held_frame *oldest = STAILQ_FIRST(&interference->held);
    if (oldest != NULL && interference_due_us(interference) <= now_us) {
        STAILQ_REMOVE_HEAD(&interference->held, link);
        interference->held_bytes -= sizeof *oldest + oldest->size;
        interference->released = oldest;
    }
    update_active(interference);
    return interference->released;
}

bool interference_take(struct interference *interference, uint64_t now_us,
                       struct delivery *delivery)
{
    struct held_frame *frame = NULL;
    while ((frame = release_next(interference, now_us)) != NULL) {
        /* The core must never hear from a route after it has heard of its end. */
        if (interference->faults.isolated ||
            transport_peer(interference->transport, frame->route) == PEER_GONE) {
            continue;
        }
        *delivery = (struct delivery){frame->route, bytes_at(frame->data, frame->size)};
        if (frame->direction == DIRECTION_IN) {
            return true;
        }
        transport_send(interference->transport, delivery->route, delivery->frame);
    }
    return false;
}
