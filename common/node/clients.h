/* A node's front desk: the handshake with clients, the order of their requests, one frame of
 * answers a turn, and the requests that every node answers alike. */
#ifndef VOW_COMMON_NODE_CLIENTS_H
#define VOW_COMMON_NODE_CLIENTS_H

#include "common/node/core.h"
#include "common/wire/message.h"
#include "common/wire/reason.h"

#include <bsd/sys/queue.h>
#include <jansson.h>
#include <uthash.h>

struct client {
    uint64_t route;
    uint64_t serial; /* later connections have higher ones */
    enum role role;
    const struct key_holder *holder; /* NULL in a cluster without keys */
    uint64_t last_request;
    bool needs_leader; /* it said so in HELLO, or has asked what only a leader can answer */
    struct buffer answers;
    size_t report_bytes; /* among the answers */
    void *owned;         /* the core's own state for this client */
    LIST_ENTRY(client) answered_link;
    UT_hash_handle hh;
};

struct clients_ops {
    /* False for a type of request that this node does not serve. */
    bool (*request)(void *context, struct client *client, const struct message *request);

    /* The client is about to be freed. Called only if `owned` is set. */
    void (*gone)(void *context, struct client *client);

    /* NULL for a report that this node does not have. */
    json_t *(*report)(void *context, struct bytes name);

    /* Why this coordinator takes no transactions, or NULL if it does. The function may be NULL. */
    const char *(*standing_by)(void *context);
};

struct clients {
    const struct clients_ops *ops;
    void *context;
    struct host *host;
    const struct cluster *cluster;
    const char *name;
    enum role role;

    struct client *by_route;
    LIST_HEAD(, client) answered; /* those with answers to send */
    uint64_t last_serial;
    uint64_t messages_sent;
};

void clients_receive(struct clients *clients, uint64_t route, struct bytes frame);
void clients_closed(struct clients *clients, uint64_t route);

/* As if the client had gone. Its further requests are refused until it says HELLO again. */
void clients_end_session(struct clients *clients, struct client *client);

/* Ends the session of every client but the operators who only watch, and tells them why. */
void clients_dismiss(struct clients *clients, const char *why);

/* NULL if that session has ended. */
struct client *clients_find_session(struct clients *clients, uint64_t route, uint64_t serial);

/* Nothing leaves but through this. */
void clients_flush(struct clients *clients);

/* Frees every client, without calling `gone`. */
void clients_free(struct clients *clients);

void clients_send(struct clients *clients, struct client *client, const struct message *message);

/* Answers with ERROR: the request had no effect. */
void clients_refuse(struct clients *clients, struct client *client, uint64_t request,
                    enum reason reason, const char *format, ...)
    __attribute__((format(printf, 5, 6)));

/* Sends `document` as the text of a message, and releases it. */
void clients_send_json(struct clients *clients, struct client *client, struct message message,
                       json_t *document);

#endif
