/* Two ends of a session over a seeded bad network. */
#include "common/node/channel.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/base/random.h"
#include "tests/support/fake_host.h"
#include "tests/support/require.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    SILENCE_US = 2000000,
    SEEDS = 30,
};

struct end_point {
    struct fake_host fake;
    struct channel channel;
    uint64_t wake_us;
    uint64_t sent;
    uint64_t heard;
};

struct flight {
    uint64_t arrival_us;
    struct end_point *to;
    struct buffer frame;
};

struct weather {
    uint64_t loss_percent;
    uint64_t repeat_percent;
    uint64_t jitter_us;
};

static struct {
    uint64_t seed;
    struct random random;
    struct weather weather;
    uint64_t now_us;
    struct end_point ends[2];
    struct session_name name;
    struct flight *flights;
    size_t flight_count;
    size_t flight_capacity;
    uint64_t frames; /* with messages, as sent */
    uint64_t disowned;
} world;

static struct end_point *const near = &world.ends[0];
static struct end_point *const far = &world.ends[1];

#define CHECK(condition) REQUIRE(condition, "seed %" PRIu64 ": %s", world.seed, #condition)

/* Each part of the name in turn is all that tells a session from the one before. */
static void begin_session(void)
{
    uint64_t *parts[] = {&world.name.run, &world.name.session, &world.name.peer_run};
    ++*parts[(world.name.run + world.name.session + world.name.peer_run) % 3];
    for (struct end_point *end = near; end <= far; end++) {
        channel_close(&end->channel);
        channel_open(&end->channel, 0, world.name, world.now_us);
        end->sent = 0;
        end->heard = 0;
        end->wake_us = world.now_us;
    }
}

static void set_up(void)
{
    world.now_us = US_PER_S;
    for (struct end_point *end = near; end <= far; end++) {
        fake_host_init(&end->fake);
        channel_init(&end->channel, &end->fake.host, SILENCE_US);
    }
    begin_session();
}

static void tear_down(void)
{
    for (struct end_point *end = near; end <= far; end++) {
        channel_close(&end->channel);
        fake_host_free(&end->fake);
    }
    while (world.flight_count > 0) {
        buffer_free(&world.flights[--world.flight_count].frame);
    }
    free(world.flights);
}

TestSuite(channel, .init = set_up, .fini = tear_down, .timeout = 120);

static uint64_t session_number(void)
{
    return world.name.run + world.name.session + world.name.peer_run;
}

static struct message next_message(struct end_point *end, size_t bytes)
{
    static const uint8_t padding[MIB];
    end->wake_us = world.now_us;
    return (struct message){.type = MESSAGE_VOTE,
                            .txid = {session_number(), ++end->sent},
                            .text = bytes_at(padding, bytes)};
}

static void say(struct end_point *end, size_t bytes)
{
    struct message message = next_message(end, bytes);
    channel_send(&end->channel, &message);
}

static void mention(struct end_point *end, size_t bytes)
{
    struct message message = next_message(end, bytes);
    channel_send_lingering(&end->channel, &message, world.now_us);
}

static void set_calm(struct end_point *end, bool calm)
{
    end->channel.calm = calm;
    end->wake_us = world.now_us;
}

static void launch(struct end_point *to, struct bytes frame)
{
    world.flights = memory_grow(world.flights, &world.flight_capacity, world.flight_count,
                                sizeof *world.flights);
    struct flight *flight = &world.flights[world.flight_count++];
    uint64_t delay_us = 100 + random_below(&world.random, world.weather.jitter_us + 1);
    *flight = (struct flight){.arrival_us = world.now_us + delay_us, .to = to};
    buffer_assign(&flight->frame, frame);
}

static void flush(struct end_point *end)
{
    end->wake_us = channel_flush(&end->channel, world.now_us, 0);
    CHECK(end->wake_us > world.now_us);
    for (struct fake_frame *frame; (frame = fake_host_take(&end->fake)) != NULL; free(frame)) {
        struct bytes messages = frame->bytes;
        struct message header;
        struct error error;
        CHECK(message_decode(&messages, &header, &error) && header.type == MESSAGE_HEADER);
        world.frames += messages.size > 0;
        for (bool copy = !random_percent(&world.random, world.weather.loss_percent); copy;
             copy = random_percent(&world.random, world.weather.repeat_percent)) {
            launch(end == near ? far : near, frame->bytes);
        }
    }
}

/* The promise is checked here: each message is the next of this very session. */
static void arrive(struct end_point *end, struct bytes frame)
{
    struct message message;
    struct error error;
    CHECK(message_decode(&frame, &message, &error));
    if (!channel_owns(&end->channel, &message)) {
        world.disowned++;
        return;
    }
    end->wake_us = world.now_us;
    if (channel_receive(&end->channel, world.now_us, &message, frame.size)) {
        while (frame.size > 0) {
            CHECK(message_decode(&frame, &message, &error));
            CHECK(message.txid.epoch == session_number());
            CHECK(message.txid.sequence == ++end->heard);
        }
    }
}

/* Returns when the next frame arrives. */
static uint64_t land_flights(void)
{
    uint64_t next_us = CLOCK_NEVER;
    size_t kept = 0;
    for (size_t i = 0; i < world.flight_count; i++) {
        struct flight flight = world.flights[i];
        if (flight.arrival_us <= world.now_us) {
            arrive(flight.to, buffer_bytes(&flight.frame));
            buffer_free(&flight.frame);
        } else {
            next_us = clock_earlier(next_us, flight.arrival_us);
            world.flights[kept++] = flight;
        }
    }
    world.flight_count = kept;
    return next_us;
}

/* An end is flushed only when it has news or has asked to be, so a wrong wake time stalls it. */
static void pass_time(uint64_t duration_us)
{
    for (uint64_t until_us = world.now_us + duration_us; world.now_us < until_us;) {
        land_flights();
        for (struct end_point *end = near; end <= far; end++) {
            if (end->wake_us <= world.now_us) {
                flush(end);
            }
        }
        world.now_us = clock_earlier(clock_earlier(land_flights(), until_us),
                                     clock_earlier(near->wake_us, far->wake_us));
    }
}

static void chatter(size_t turns)
{
    for (size_t turn = 0; turn < turns; turn++) {
        struct end_point *end = &world.ends[random_below(&world.random, 2)];
        for (uint64_t burst = 1 + random_below(&world.random, 3); burst > 0; burst--) {
            size_t bytes = random_below(&world.random, 500) == 0 ? FRAME_BATCH_BYTES : 10;
            (random_percent(&world.random, 50) ? say : mention)(end, bytes);
        }
        set_calm(end, random_percent(&world.random, 70));
        pass_time(1 + random_below(&world.random, 2000));
    }
}

static void check_all_arrives(void)
{
    for (uint64_t waited_s = 0; near->channel.backlog_bytes + far->channel.backlog_bytes > 0 ||
                                near->heard < far->sent || far->heard < near->sent;
         waited_s++) {
        CHECK(waited_s < 600);
        pass_time(US_PER_S);
    }
    CHECK(near->channel.flight_bytes == 0 && far->channel.flight_bytes == 0);
}

static void draw_weather(void)
{
    world.random.state = world.seed;
    world.weather.loss_percent = random_below(&world.random, 50);
    world.weather.repeat_percent = random_below(&world.random, 30);
    world.weather.jitter_us = UINT64_C(1) << random_below(&world.random, 17);
}

Test(channel, messages_arrive_once_and_in_order_despite_loss_repeats_and_reordering)
{
    for (world.seed = 1; world.seed <= SEEDS; world.seed++) {
        draw_weather();
        chatter(200);
        check_all_arrives();
    }
    cr_expect_gt(far->heard, 100 * SEEDS);
}

Test(channel, nothing_of_an_ended_session_arrives_in_a_later_one)
{
    for (world.seed = 1; world.seed <= SEEDS; world.seed++) {
        draw_weather();
        world.weather.jitter_us = 50000;
        for (size_t session = 0; session < 6; session++) {
            begin_session();
            chatter(10);
        }
        check_all_arrives();
    }
    cr_expect_gt(world.disowned, 10 * SEEDS);
}

Test(channel, a_good_network_carries_each_turn_in_one_frame_and_never_twice)
{
    for (size_t turn = 0; turn < 1000; turn++) {
        say(near, 10);
        say(near, 10);
        pass_time(turn % 100 == 0 ? US_PER_S : 50);
    }
    check_all_arrives();
    cr_expect_eq(world.frames, 1000);
}

static void let_far_say_it_is_calm(void)
{
    set_calm(far, true);
    pass_time(1000);
}

Test(channel, a_lingering_message_rides_with_the_next)
{
    let_far_say_it_is_calm();
    mention(near, 10);
    pass_time(1000);
    cr_expect_eq(world.frames, 0);
    say(near, 10);
    pass_time(200);
    cr_expect_eq(world.frames, 1);
    cr_expect_eq(far->heard, 2);
}

Test(channel, messages_linger_for_two_milliseconds_from_the_first)
{
    let_far_say_it_is_calm();
    mention(near, 10);
    pass_time(1999);
    mention(near, 10);
    pass_time(1);
    cr_expect_eq(world.frames, 0);
    pass_time(1);
    cr_expect_eq(world.frames, 1);
}

Test(channel, a_lingering_message_does_not_hold_up_an_earlier_one)
{
    let_far_say_it_is_calm();
    say(near, 10);
    mention(near, 10);
    pass_time(200);
    cr_expect_eq(far->heard, 2);
}

Test(channel, nothing_lingers_for_a_peer_that_has_not_said_it_is_calm)
{
    mention(near, 10);
    pass_time(200);
    cr_expect_eq(far->heard, 1);
}

Test(channel, a_peer_that_stops_being_calm_gets_what_lingers_in_one_round_trip)
{
    let_far_say_it_is_calm();
    mention(near, 10);
    pass_time(100);
    set_calm(far, false);
    pass_time(250);
    cr_expect_eq(far->heard, 1);
}

Test(channel, a_peer_that_does_not_answer_is_sent_only_a_window)
{
    world.weather.loss_percent = 100;
    for (size_t i = 0; i < 12; i++) {
        say(near, MIB);
    }
    pass_time(1);
    cr_expect_eq(world.frames, 4);
    world.weather.loss_percent = 0;
    check_all_arrives();
}

Test(channel, an_idle_peer_is_not_silent_and_a_cut_off_one_is)
{
    for (size_t i = 0; i < 100; i++) {
        pass_time(SILENCE_US / 10);
        cr_assert_not(channel_is_silent(&near->channel, world.now_us));
    }
    world.weather.loss_percent = 100;
    pass_time(SILENCE_US / 2);
    cr_expect_not(channel_is_silent(&near->channel, world.now_us));
    pass_time(SILENCE_US / 2 + 1000);
    cr_expect(channel_is_silent(&near->channel, world.now_us));
}

Test(channel, a_closed_channel_keeps_nothing_for_the_next_session)
{
    say(near, 10);
    channel_close(&near->channel);
    say(near, 10);
    cr_expect_eq(channel_flush(&near->channel, world.now_us, 0), CLOCK_NEVER);
    begin_session();
    pass_time(US_PER_S);
    cr_expect_eq(world.frames, 0);
}
