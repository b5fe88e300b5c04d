/* The network faults: isolate, drop and delay. While `active`, every frame in either direction is
 * put to interference_admit first. */
#ifndef VOW_COMMON_LOOP_INTERFERENCE_H
#define VOW_COMMON_LOOP_INTERFERENCE_H

#include "common/base/random.h"
#include "common/loop/transport/transport.h"

#include <bsd/sys/queue.h>

enum {
    INTERFERENCE_HELD_BYTES = 128 * MIB /* a delayed frame that would pass this is lost */
};

enum direction {
    DIRECTION_IN,
    DIRECTION_OUT,
};

struct network_faults {
    bool isolated;
    uint64_t drop_percent;
    uint64_t delay_ms;
};

struct interference {
    bool active; /* a fault is in force, or frames are still held */
    struct network_faults faults;
    struct transport *transport;
    struct random random;

    STAILQ_HEAD(, held_frame) held; /* oldest first */
    size_t held_bytes;
    struct held_frame *released; /* the last one taken */
};

void interference_init(struct interference *interference, struct transport *transport,
                       uint64_t seed);

/* Sends the outgoing frames that are held, and frees everything. */
void interference_flush(struct interference *interference);

/* A change of delay applies to the frames already held, so they stay in order. */
void interference_set(struct interference *interference, struct network_faults faults);

/* Whether the frame passes now. If not, it has been lost or is held. */
bool interference_admit(struct interference *interference, enum direction direction,
                        struct delivery delivery, uint64_t now_us);

/* Sends the outgoing frames whose delay is over, up to the next such incoming one, and returns
 * that. It is valid until the next call. */
bool interference_take(struct interference *interference, uint64_t now_us,
                       struct delivery *delivery);

/* When the oldest held frame is due. */
uint64_t interference_due_us(const struct interference *interference);

#endif
