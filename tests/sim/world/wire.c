#include "tests/sim/world/wire.h"

#include "common/base/memory.h"
#include "tests/sim/world/sim.h"

#include <stdlib.h>

static const char *sender_of(const struct packet *packet)
{
    const struct connection *connection = packet->connection;
    return packet->inbound ? connection->dialer_label : connection->acceptor->label;
}

static const char *receiver_of(const struct packet *packet)
{
    const struct connection *connection = packet->connection;
    return packet->inbound ? connection->acceptor->label : connection->dialer_label;
}

bool wire_has_type(const struct packet *packet, uint64_t type)
{
    struct bytes frame = bytes_at(packet->frame, packet->size);
    struct message message;
    struct error error;
    while (frame.size > 0 && message_decode(&frame, &message, &error)) {
        if (message.type == type) {
            return true;
        }
    }
    return false;
}

static bool joins(const struct rule *rule, const char *from, const char *to)
{
    return (rule->from == NULL || strcmp(rule->from, from) == 0) &&
           (rule->to == NULL || strcmp(rule->to, to) == 0);
}

const struct rule *wire_rule_between(const struct sim *sim, const char *from, const char *to)
{
    for (size_t i = 0; i < sim->network.rule_count; i++) {
        const struct rule *rule = &sim->network.rules[i];
        if (rule->type == 0 && joins(rule, from, to)) {
            return rule;
        }
    }
    return NULL;
}

static const struct rule *find_rule(const struct packet *packet)
{
    const struct network *network = &packet->sim->network;
    for (size_t i = 0; i < network->rule_count && !packet->connection->sheltered; i++) {
        const struct rule *rule = &network->rules[i];
        if (joins(rule, sender_of(packet), receiver_of(packet)) &&
            (rule->type == 0 || wire_has_type(packet, rule->type))) {
            return rule;
        }
    }
    return NULL;
}

static void on_arrival(struct alarm *alarm)
{
    struct packet *packet = CONTAINER_OF(alarm, struct packet, alarm);
    TAILQ_REMOVE(&packet->sim->network.in_flight, packet, link);
    network_arrive(packet);
}

static struct packet *make_packet(struct connection *connection, bool inbound, struct bytes frame)
{
    struct packet *packet = memory_alloc(sizeof *packet + frame.size);
    *packet = (struct packet){.alarm.ring = on_arrival,
                              .sim = connection->acceptor->sim,
                              .connection = connection,
                              .inbound = inbound,
                              .size = frame.size};
    memcpy(packet->frame, frame.data, frame.size);
    return packet;
}

static const struct weather *weather_on(const struct connection *connection)
{
    static const struct weather calm = {0};
    const struct network *network = &connection->acceptor->sim->network;
    if (connection->sheltered) {
        return &calm;
    }
    return connection->dialer != NULL ? &network->between_nodes : &network->with_clients;
}

static void put_off(uint64_t *moment_us, uint64_t until_us)
{
    *moment_us = until_us > *moment_us ? until_us : *moment_us;
}

void wire_expect_by(struct sim *sim, uint64_t at_us)
{
    put_off(&sim->network.last_arrival_us, at_us);
}

uint64_t wire_draw_delay_us(struct sim *sim, const struct weather *weather)
{
    uint64_t delay_us = sim_below(sim, weather->delay_max_us + 1);
    return delay_us >> sim_below(sim, 8);
}

/* Punctual frames keep their order; a delayed one is overtaken. */
static void launch(struct packet *packet, bool delayed)
{
    struct sim *sim = packet->sim;
    struct connection *connection = packet->connection;
    const struct node *sender = packet->inbound ? connection->dialer : connection->acceptor;
    uint64_t at_us = sim_after(sim, sim->options.pace.hop);
    if (sender != NULL && sender->paused_until_us > at_us) {
        at_us = sender->paused_until_us;
    }
    uint64_t *last_us = &connection->arrival_us[packet->inbound];
    put_off(last_us, at_us);
    at_us = *last_us;
    if (delayed) {
        at_us += wire_draw_delay_us(sim, weather_on(connection));
        STORY(sim, "a frame %s > %s is delayed to %.3f", sender_of(packet), receiver_of(packet),
              (double)at_us / US_PER_MS);
    }
    wire_expect_by(sim, at_us);
    TAILQ_INSERT_TAIL(&sim->network.in_flight, packet, link);
    alarm_set(&sim->time, &packet->alarm, at_us);
}

static void lose(struct packet *packet)
{
    STORY(packet->sim, "a frame %s > %s is lost", sender_of(packet), receiver_of(packet));
    free(packet);
}

static void submit(struct packet *packet)
{
    struct sim *sim = packet->sim;
    const struct rule *rule = find_rule(packet);
    const struct weather *weather = weather_on(packet->connection);
    if (rule != NULL && rule->holds) {
        TAILQ_INSERT_TAIL(&sim->network.held, packet, link);
    } else if (!packet->closing && (rule != NULL || sim_chance(sim, weather->loss_percent))) {
        lose(packet);
    } else {
        launch(packet, sim_chance(sim, weather->delay_percent));
    }
}

void wire_send(struct connection *connection, bool inbound, struct bytes frame)
{
    struct sim *sim = connection->acceptor->sim;
    if (connection->hung) {
        lose(make_packet(connection, inbound, frame));
        return;
    }
    submit(make_packet(connection, inbound, frame));
    if (sim_chance(sim, weather_on(connection)->repeat_percent)) {
        launch(make_packet(connection, inbound, frame), true);
    }
}

void wire_send_closing(struct connection *connection, bool inbound)
{
    if (!connection->hung) {
        struct packet *packet = make_packet(connection, inbound, bytes_of(""));
        packet->closing = true;
        submit(packet);
    }
}

void network_stall(struct connection *connection, uint64_t duration_us)
{
    struct sim *sim = connection->acceptor->sim;
    STORY(sim, "the connection from %s to %s stalls", connection->dialer_label,
          connection->acceptor->label);
    put_off(&connection->arrival_us[true], sim->time.now_us + duration_us);
    wire_expect_by(sim, connection->arrival_us[true]);
}

void network_add_rule(struct sim *sim, struct rule rule)
{
    INVARIANT(sim->network.rule_count < NETWORK_RULES_MAX);
    STORY(sim, "the network %s %s from %s to %s", rule.holds ? "holds" : "drops",
          rule.type != 0 ? message_type_name(rule.type) : "all",
          rule.from != NULL ? rule.from : "anyone", rule.to != NULL ? rule.to : "anyone");
    sim->network.rules[sim->network.rule_count++] = rule;
}

static void resubmit_held(struct network *network)
{
    struct packets held = TAILQ_HEAD_INITIALIZER(held);
    TAILQ_CONCAT(&held, &network->held, link);
    struct packet *packet = NULL;
    struct packet *next = NULL;
    TAILQ_FOREACH_SAFE (packet, &held, link, next) {
        submit(packet);
    }
}

static bool same_end(const char *a, const char *b)
{
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

void network_release(struct sim *sim, const char *from, const char *to)
{
    struct network *network = &sim->network;
    STORY(sim, "the network is open from %s to %s", from != NULL ? from : "anyone",
          to != NULL ? to : "anyone");
    size_t kept = 0;
    for (size_t i = 0; i < network->rule_count; i++) {
        if (!same_end(network->rules[i].from, from) || !same_end(network->rules[i].to, to)) {
            network->rules[kept++] = network->rules[i];
        }
    }
    network->rule_count = kept;
    resubmit_held(network);
}

void network_heal(struct sim *sim)
{
    struct network *network = &sim->network;
    network->rule_count = 0;
    network->between_nodes = (struct weather){0};
    network->with_clients = (struct weather){0};
    network->with_etcd = (struct weather){0};
    resubmit_held(network);
}
