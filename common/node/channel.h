/* One session between the coordinator and a participant.
 *
 * The network may lose, repeat, delay and reorder frames, or hand them to a peer's successor. A
 * channel numbers its frames and resends them (go-back-N), so the protocol above it has two cases
 * to think about and no more:
 *
 *   1. While the session lasts, messages arrive once and in order.
 *   2. When it ends, some last messages are lost, and none of it ever arrives later.
 *
 * The first is what keeps one-shot transactions free of deadlock on a bad network, and what stops
 * a late WORK from overtaking its own ABORT.
 *
 * A frame wakes three threads, which costs more than dozens of messages in it. So while the peer
 * says that it is calm, a message may linger until another takes it along. */
#ifndef VOW_COMMON_NODE_CHANNEL_H
#define VOW_COMMON_NODE_CHANNEL_H

#include "common/node/core.h"
#include "common/wire/message.h"

#include <bsd/sys/queue.h>

/* Both ends put something fresh into a session's name, so no two sessions share one. */
struct session_name {
    uint64_t run;
    uint64_t session;
    uint64_t peer_run;
};

struct channel_frame;

struct channel {
    struct host *host;
    uint64_t route;
    uint64_t silence_limit_us;
    struct session_name name;
    bool open;
    uint64_t messages_sent;

    struct buffer batch; /* the messages of the next frame */
    uint64_t linger_us;  /* until when they may wait for more */
    struct buffer wire;  /* scratch: a header and a batch */
    STAILQ_HEAD(, channel_frame) unacknowledged;
    struct channel_frame *next_to_send; /* in that queue, or NULL */
    size_t backlog_bytes;               /* of that queue */
    size_t flight_bytes;                /* of the part before next_to_send */
    uint64_t sealed;                    /* the number of the newest frame */
    uint64_t acknowledged;
    uint64_t resend_us;
    uint64_t resend_wait_us;
    uint64_t rewound_us;
    uint64_t spoke_us;

    uint64_t received; /* the newest frame taken in order */
    uint64_t reported; /* the newest that the peer was told of */
    bool gap;
    uint64_t report_us;
    uint64_t heard_us;

    bool calm; /* the owner sets it while it has no need of messages that linger */
    bool reported_calm;
    bool peer_is_calm;
};

void channel_init(struct channel *channel, struct host *host, uint64_t silence_limit_us);
void channel_open(struct channel *channel, uint64_t route, struct session_name name,
                  uint64_t now_us);

/* Drops all that is queued, and frees it. */
void channel_close(struct channel *channel);

/* Whether a HEADER, RESET or REFUSE belongs to the open session. */
bool channel_owns(const struct channel *channel, const struct message *message);

/* Takes in the header of a frame of this session. True if its messages are the next in order. */
bool channel_receive(struct channel *channel, uint64_t now_us, const struct message *header,
                     size_t payload_bytes);

/* Adds to the next frame. On a closed channel the message is lost. */
void channel_send(struct channel *channel, const struct message *message);

/* The same, in the same order, but a calm peer gets no frame for this message alone at first. */
void channel_send_lingering(struct channel *channel, const struct message *message,
                            uint64_t now_us);

/* The next flush sends what lingers. */
static inline void channel_hurry(struct channel *channel)
{
    channel->linger_us = 0;
}

/* Sends what is new or overdue, or a sign of life. `position` is how far our log is durable.
 * Returns when to call again. */
uint64_t channel_flush(struct channel *channel, uint64_t now_us, uint64_t position);

bool channel_is_silent(const struct channel *channel, uint64_t now_us);

/* Sends a message that opens, refuses or disowns a session, alone in its frame. */
void channel_send_alone(struct host *host, uint64_t route, struct session_name name,
                        struct message message);

static inline struct session_name channel_name_in(const struct message *message)
{
    return (struct session_name){message->run, message->session, message->peer_run};
}

#endif
