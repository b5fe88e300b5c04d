#include "common/node/channel.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#include <stdlib.h>

enum {
    WINDOW_FRAMES = 128,
    WINDOW_BYTES = 4 * MIB,
    REPORT_WAIT_US = 20000, /* an acknowledgement waits this long for a frame to ride on */
    REPORT_FRAMES = WINDOW_FRAMES / 4,
    REPORT_BYTES = WINDOW_BYTES / REPORT_FRAMES / 2,
    RESEND_WAIT_FIRST_US = 80000,
    REWIND_WAIT_US = 5000, /* one loss makes many frames report a gap */
    SLOW_BYTES_PER_US = 20,
    PINGS_PER_SILENCE = 8,
    PING_WAIT_MAX_US = 250000,
    LINGER_US = 2000,
};

struct channel_frame {
    STAILQ_ENTRY(channel_frame) link;
    uint64_t number;
    size_t size;
    uint8_t messages[];
};

void channel_init(struct channel *channel, struct host *host, uint64_t silence_limit_us)
{
    *channel = (struct channel){.host = host, .silence_limit_us = silence_limit_us};
    STAILQ_INIT(&channel->unacknowledged);
}

void channel_open(struct channel *channel, uint64_t route, struct session_name name,
                  uint64_t now_us)
{
    INVARIANT(!channel->open);
    uint64_t messages_sent = channel->messages_sent;
    channel_init(channel, channel->host, channel->silence_limit_us);
    channel->messages_sent = messages_sent;
    channel->route = route;
    channel->name = name;
    channel->open = true;
    channel->resend_us = CLOCK_NEVER;
    channel->resend_wait_us = RESEND_WAIT_FIRST_US;
    channel->report_us = now_us;
    channel->heard_us = now_us;
}

static void drop_through(struct channel *channel, uint64_t number)
{
    struct channel_frame *frame = STAILQ_FIRST(&channel->unacknowledged);
    while (frame != NULL && frame->number <= number) {
        struct channel_frame *next = STAILQ_NEXT(frame, link);
        STAILQ_REMOVE_HEAD(&channel->unacknowledged, link);
        channel->backlog_bytes -= frame->size;
        if (frame == channel->next_to_send) {
            channel->next_to_send = next;
        } else {
            channel->flight_bytes -= frame->size;
        }
        free(frame);
        frame = next;
    }
    channel->acknowledged = number;
}

void channel_close(struct channel *channel)
{
    drop_through(channel, channel->sealed);
    buffer_free(&channel->batch);
    buffer_free(&channel->wire);
    channel->open = false;
}

bool channel_owns(const struct channel *channel, const struct message *message)
{
    return channel->open && message->run == channel->name.run &&
           message->session == channel->name.session && message->peer_run == channel->name.peer_run;
}

static void rewind_window(struct channel *channel, uint64_t now_us)
{
    channel->next_to_send = STAILQ_FIRST(&channel->unacknowledged);
    channel->flight_bytes = 0;
    channel->resend_us = CLOCK_NEVER;
    channel->rewound_us = now_us;
}

static void take_acknowledgement(struct channel *channel, uint64_t now_us,
                                 const struct message *header)
{
    if (header->received > channel->acknowledged && header->received <= channel->sealed) {
        drop_through(channel, header->received);
        channel->resend_us = CLOCK_NEVER;
        channel->resend_wait_us = RESEND_WAIT_FIRST_US;
    }
    if (header->gap && header->received == channel->acknowledged &&
        now_us >= channel->rewound_us + REWIND_WAIT_US) {
        rewind_window(channel, now_us);
    }
}

bool channel_receive(struct channel *channel, uint64_t now_us, const struct message *header,
                     size_t payload_bytes)
{
    channel->heard_us = now_us;
    channel->peer_is_calm = header->calm;
    take_acknowledgement(channel, now_us, header);
    if (header->frame == 0) {
        return false;
    }
    bool next = header->frame == channel->received + 1;
    if (next) {
        channel->received++;
    }
    channel->gap = header->frame > channel->received;
    bool pressing = !next || payload_bytes >= REPORT_BYTES ||
                    channel->received - channel->reported >= REPORT_FRAMES;
    channel->report_us =
        clock_earlier(channel->report_us, now_us + (pressing ? 0 : REPORT_WAIT_US));
    return next;
}

static void seal_batch(struct channel *channel)
{
    struct channel_frame *frame = memory_alloc(sizeof *frame + channel->batch.size);
    frame->number = ++channel->sealed;
    frame->size = channel->batch.size;
    memcpy(frame->messages, channel->batch.data, frame->size);
    buffer_clear(&channel->batch);
    STAILQ_INSERT_TAIL(&channel->unacknowledged, frame, link);
    channel->backlog_bytes += frame->size;
    if (channel->next_to_send == NULL) {
        channel->next_to_send = frame;
    }
}

static void add_to_batch(struct channel *channel, const struct message *message)
{
    if (!channel->open) {
        return;
    }
    channel->messages_sent++;
    message_encode(message, &channel->batch);
    if (channel->batch.size >= FRAME_BATCH_BYTES) {
        seal_batch(channel);
    }
}

void channel_send(struct channel *channel, const struct message *message)
{
    channel_hurry(channel);
    add_to_batch(channel, message);
}

void channel_send_lingering(struct channel *channel, const struct message *message, uint64_t now_us)
{
    if (channel->batch.size == 0) {
        channel->linger_us = now_us + LINGER_US;
    }
    add_to_batch(channel, message);
}

static void encode_named(struct message *message, struct session_name name, struct buffer *out)
{
    message->run = name.run;
    message->session = name.session;
    message->peer_run = name.peer_run;
    message_encode(message, out);
}

/* With no frame, the header goes alone. */
static void transmit(struct channel *channel, uint64_t now_us, uint64_t position,
                     const struct channel_frame *frame)
{
    struct message header = {
        .type = MESSAGE_HEADER,
        .frame = frame != NULL ? frame->number : 0,
        .received = channel->received,
        .gap = channel->gap,
        .position = position,
        .calm = channel->calm,
    };
    encode_named(&header, channel->name, &channel->wire);
    if (frame != NULL) {
        buffer_append(&channel->wire, frame->messages, frame->size);
    }
    channel->host->ops->send(channel->host, channel->route, buffer_bytes(&channel->wire));
    buffer_clear(&channel->wire);
    channel->spoke_us = now_us;
    channel->reported = channel->received;
    channel->reported_calm = channel->calm;
    channel->report_us = CLOCK_NEVER;
    channel->gap = false;
}

static void transmit_window(struct channel *channel, uint64_t now_us, uint64_t position)
{
    struct channel_frame *frame = channel->next_to_send;
    while (frame != NULL && channel->flight_bytes < WINDOW_BYTES &&
           frame->number <= channel->acknowledged + WINDOW_FRAMES) {
        transmit(channel, now_us, position, frame);
        channel->flight_bytes += frame->size;
        frame = STAILQ_NEXT(frame, link);
    }
    channel->next_to_send = frame;
    if (channel->flight_bytes > 0 && channel->resend_us == CLOCK_NEVER) {
        channel->resend_us =
            now_us + channel->resend_wait_us + channel->flight_bytes / SLOW_BYTES_PER_US;
    }
}

/* When a header must leave, even with no message. */
static uint64_t header_due_us(const struct channel *channel)
{
    if (channel->reported_calm && !channel->calm) {
        return 0;
    }
    uint64_t ping_wait_us =
        clock_earlier(channel->silence_limit_us / PINGS_PER_SILENCE + 1, PING_WAIT_MAX_US);
    return clock_earlier(channel->report_us, channel->spoke_us + ping_wait_us);
}

static uint64_t batch_due_us(const struct channel *channel)
{
    if (channel->batch.size == 0) {
        return CLOCK_NEVER;
    }
    return channel->peer_is_calm ? clock_earlier(channel->linger_us, header_due_us(channel)) : 0;
}

uint64_t channel_flush(struct channel *channel, uint64_t now_us, uint64_t position)
{
    if (!channel->open) {
        return CLOCK_NEVER;
    }
    if (now_us >= batch_due_us(channel)) {
        seal_batch(channel);
    }
    if (now_us >= channel->resend_us) {
        rewind_window(channel, now_us);
        channel->resend_wait_us = clock_earlier(2 * channel->resend_wait_us, US_PER_S / 2);
    }
    transmit_window(channel, now_us, position);
    if (now_us >= header_due_us(channel)) {
        transmit(channel, now_us, position, NULL);
    }
    return clock_earlier(channel->resend_us,
                         clock_earlier(header_due_us(channel), batch_due_us(channel)));
}

bool channel_is_silent(const struct channel *channel, uint64_t now_us)
{
    return channel->open && now_us >= channel->heard_us + channel->silence_limit_us;
}

void channel_send_alone(struct host *host, uint64_t route, struct session_name name,
                        struct message message)
{
    struct buffer frame = {0};
    encode_named(&message, name, &frame);
    host->ops->send(host, route, buffer_bytes(&frame));
    buffer_free(&frame);
}
