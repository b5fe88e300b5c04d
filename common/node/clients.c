#include "common/node/clients.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/wire/unpack.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

static struct client *find_client(struct clients *clients, uint64_t route)
{
    struct client *client = NULL;
    HASH_FIND(hh, clients->by_route, &route, sizeof route, client);
    return client;
}

/* Takes whole messages off `answers` until they fill a frame. */
static struct bytes take_frame(struct bytes *answers)
{
    struct bytes frame = *answers;
    if (answers->size <= FRAME_BATCH_BYTES) {
        answers->size = 0;
        return frame;
    }
    struct bytes message;
    frame.size = 0;
    while (frame.size < FRAME_BATCH_BYTES && unpack_any(answers, &message)) {
        frame.size += message.size;
    }
    INVARIANT(frame.size > 0);
    return frame;
}

void clients_flush(struct clients *clients)
{
    while (!LIST_EMPTY(&clients->answered)) {
        struct client *client = LIST_FIRST(&clients->answered);
        LIST_REMOVE(client, answered_link);
        for (struct bytes answers = buffer_bytes(&client->answers); answers.size > 0;) {
            clients->host->ops->send(clients->host, client->route, take_frame(&answers));
        }
        buffer_clear(&client->answers);
        client->report_bytes = 0;
    }
}

void clients_send(struct clients *clients, struct client *client, const struct message *message)
{
    if (client->answers.size == 0) {
        LIST_INSERT_HEAD(&clients->answered, client, answered_link);
    }
    clients->messages_sent++;
    message_encode(message, &client->answers);
}

void clients_send_json(struct clients *clients, struct client *client, struct message message,
                       json_t *document)
{
    char *text = json_dumps(document, JSON_COMPACT);
    INVARIANT(text != NULL);
    message.text = bytes_of(text);
    clients_send(clients, client, &message);
    free(text);
    json_decref(document);
}

void clients_refuse(struct clients *clients, struct client *client, uint64_t request,
                    enum reason reason, const char *format, ...)
{
    char text[2 * KIB];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    clients_send(clients, client,
                 &(struct message){.type = MESSAGE_ERROR,
                                   .request = request,
                                   .reason = bytes_of(reason_name(reason)),
                                   .retryable = reason_is_retryable(reason),
                                   .text = bytes_of(text)});
}

static bool is_greeted(const struct client *client)
{
    return client->serial != 0;
}

/* With keys, what HELLO claims counts for nothing. */
static bool is_operator(const struct clients *clients, const struct client *client,
                        const struct message *hello)
{
    return cluster_has_keys(clients->cluster)
               ? client->holder != NULL && client->holder->role == KEY_OPERATOR
               : hello->role == ROLE_OPERATOR;
}

/* With etcd, a coordinator names them all, so that one address is enough to find the leader. */
static void introduce(struct clients *clients, struct client *client, struct message answer)
{
    const struct cluster *cluster = clients->cluster;
    struct buffer addresses = {0};
    answer.cluster = bytes_of(cluster->name);
    answer.name = bytes_of(clients->name);
    answer.elected = clients->role == ROLE_COORDINATOR && cluster_has_etcd(cluster);
    if (answer.elected) {
        cluster_list_coordinators(cluster, &addresses);
        answer.to = buffer_bytes(&addresses);
    }
    clients_send(clients, client, &answer);
    buffer_free(&addresses);
}

static const char *why_not_leader(const struct clients *clients, const struct message *hello)
{
    bool seeks_leader = hello->role != ROLE_OPERATOR || hello->elected;
    return seeks_leader && clients->ops->standing_by != NULL
               ? clients->ops->standing_by(clients->context)
               : NULL;
}

static void greet(struct clients *clients, struct client *client, const struct message *hello)
{
    if (hello->version < PROTOCOL_VERSION_OLDEST) {
        clients_refuse(clients, client, hello->request, REASON_VERSION,
                       "HELLO offers protocol version %" PRIu64 "; %s speaks %d to %d",
                       hello->version, clients->name, PROTOCOL_VERSION_OLDEST, PROTOCOL_VERSION);
        return;
    }
    if (hello->cluster.data != NULL &&
        !bytes_equal(hello->cluster, bytes_of(clients->cluster->name))) {
        clients_refuse(clients, client, hello->request, REASON_FOREIGN,
                       "%s belongs to cluster \"%s\", not \"%s\"", clients->name,
                       clients->cluster->name, escape_show(hello->cluster).text);
        return;
    }
    const char *standing = why_not_leader(clients, hello);
    if (standing != NULL) {
        introduce(clients, client,
                  (struct message){.type = MESSAGE_ERROR,
                                   .request = hello->request,
                                   .reason = bytes_of(reason_name(REASON_NOT_LEADER)),
                                   .retryable = true,
                                   .text = bytes_of(standing)});
        return;
    }
    client->needs_leader |= hello->role != ROLE_OPERATOR || hello->elected;
    client->serial = is_greeted(client) ? client->serial : ++clients->last_serial;
    client->role = is_operator(clients, client, hello) ? ROLE_OPERATOR : ROLE_CLIENT;
    introduce(clients, client,
              (struct message){
                  .type = MESSAGE_WELCOME,
                  .request = hello->request,
                  .version = hello->version < PROTOCOL_VERSION ? hello->version : PROTOCOL_VERSION,
                  .role = clients->role,
              });
}

static void inject(struct clients *clients, struct client *client, const struct message *request)
{
    struct fault fault;
    struct error error;
    if (!clients->cluster->faults) {
        clients_refuse(clients, client, request->request, REASON_DENIED,
                       "%s accepts no faults; set \"faults = on\" in [cluster] and restart it",
                       clients->name);
    } else if (!fault_parse(request->text, &fault, &error) ||
               !fault_check_node(&fault, clients->role == ROLE_COORDINATOR, &error)) {
        clients_refuse(clients, client, request->request, REASON_INVALID, "%s", error.text);
    } else {
        clients_send(clients, client,
                     &(struct message){.type = MESSAGE_OK, .request = request->request});
        clients->host->ops->inject(clients->host, &fault);
    }
}

static void report(struct clients *clients, struct client *client, const struct message *request)
{
    if (client->report_bytes > LIMIT_TURN_REPORT_BYTES) {
        clients_refuse(clients, client, request->request, REASON_OVERLOADED,
                       "too many reports at once; wait for the earlier ones");
        return;
    }
    size_t size_before = client->answers.size;
    json_t *document = clients->ops->report(clients->context, request->name);
    if (document == NULL) {
        clients_refuse(clients, client, request->request, REASON_INVALID, "%s has no report \"%s\"",
                       clients->name, escape_show(request->name).text);
        return;
    }
    clients_send_json(clients, client,
                      (struct message){.type = MESSAGE_OK, .request = request->request}, document);
    client->report_bytes += client->answers.size - size_before;
}

static bool needs_operator(uint64_t type)
{
    return type >= MESSAGE_FAULT && type <= MESSAGE_COPY;
}

/* Any key may ask how a node is. The other reports show the transactions of others. */
static bool is_allowed(const struct client *client, const struct message *request)
{
    bool is_private = client->holder != NULL && request->type == MESSAGE_REPORT &&
                      !bytes_equal(request->name, bytes_of("status"));
    return client->role == ROLE_OPERATOR || !(is_private || needs_operator(request->type));
}

static void deny(struct clients *clients, struct client *client, const struct message *request)
{
    const char *what =
        request->type == MESSAGE_REPORT ? "this report" : message_type_name(request->type);
    if (client->holder == NULL) {
        clients_refuse(clients, client, request->request, REASON_DENIED, "%s is for operators",
                       what);
    } else {
        clients_refuse(clients, client, request->request, REASON_DENIED,
                       "%s is for operators, and this is the key of %s %s; use an operator's key",
                       what, client->holder->role == KEY_NODE ? "node" : "client",
                       client->holder->name);
    }
}

static void serve(struct clients *clients, struct client *client, const struct message *request)
{
    if (request->type == MESSAGE_HELLO) {
        greet(clients, client, request);
    } else if (!is_greeted(client)) {
        clients_refuse(clients, client, request->request, REASON_DISCONNECTED,
                       "this connection to %s has not said HELLO", clients->name);
    } else if (!is_allowed(client, request)) {
        deny(clients, client, request);
    } else if (request->type == MESSAGE_PING) {
        clients_send(clients, client,
                     &(struct message){.type = MESSAGE_OK, .request = request->request});
    } else if (request->type == MESSAGE_FAULT) {
        inject(clients, client, request);
    } else if (request->type == MESSAGE_REPORT) {
        report(clients, client, request);
    } else if (!clients->ops->request(clients->context, client, request)) {
        clients_refuse(clients, client, request->request, REASON_INVALID,
                       "%s is a %s and does not serve messages of type %" PRIu64 " (%s)",
                       clients->name,
                       clients->role == ROLE_COORDINATOR ? "coordinator" : "participant",
                       request->type, message_type_name(request->type));
    }
}

void clients_end_session(struct clients *clients, struct client *client)
{
    if (client->owned != NULL) {
        clients->ops->gone(clients->context, client);
    }
    client->owned = NULL;
    client->serial = 0;
    client->needs_leader = false;
}

void clients_dismiss(struct clients *clients, const char *why)
{
    for (struct client *client = clients->by_route; client != NULL; client = client->hh.next) {
        if (client->needs_leader) {
            clients_end_session(clients, client);
            clients_refuse(clients, client, 0, REASON_DISCONNECTED, "%s", why);
        }
    }
}

struct client *clients_find_session(struct clients *clients, uint64_t route, uint64_t serial)
{
    struct client *client = find_client(clients, route);
    return client != NULL && client->serial == serial ? client : NULL;
}

/* Their number is limited, as an answer can be many times the size of its request. */
static bool take_request(struct bytes *frame, size_t taken, struct message *request,
                         struct error *error)
{
    if (taken == LIMIT_FRAME_REQUESTS) {
        return error_set(error, "a frame may hold %d requests", LIMIT_FRAME_REQUESTS);
    }
    return message_decode(frame, request, error) &&
           (request->request != 0 || error_set(error, "field 1 (request) is missing"));
}

void clients_receive(struct clients *clients, uint64_t route, struct bytes frame)
{
    struct client *client = find_client(clients, route);
    if (client == NULL) {
        client = memory_zeroed(1, sizeof *client);
        client->route = route;
        if (cluster_has_keys(clients->cluster)) {
            client->holder = clients->host->ops->holder(clients->host, route);
        }
        HASH_ADD(hh, clients->by_route, route, sizeof route, client);
    }
    for (size_t frame_bytes = frame.size, taken = 0; frame.size > 0; taken++) {
        size_t offset = frame_bytes - frame.size;
        struct message request;
        struct error error;
        if (!take_request(&frame, taken, &request, &error)) {
            /* What was lost may have been a statement, so no open transaction may commit. */
            clients_end_session(clients, client);
            clients_refuse(clients, client, 0, REASON_INVALID,
                           "bad message at byte %zu of a frame: %s; the session is over", offset,
                           error.text);
            return;
        }
        if (client->answers.size > LIMIT_CONNECTION_QUEUED_BYTES) {
            /* The host will drop a connection that is owed this much. */
            clients_end_session(clients, client);
            return;
        }
        if (request.request > client->last_request) {
            client->last_request = request.request;
            serve(clients, client, &request);
        }
    }
}

static void free_client(struct client *client)
{
    if (client->answers.size > 0) {
        LIST_REMOVE(client, answered_link);
    }
    buffer_free(&client->answers);
    free(client);
}

void clients_closed(struct clients *clients, uint64_t route)
{
    struct client *client = find_client(clients, route);
    if (client != NULL) {
        clients_end_session(clients, client);
        HASH_DEL(clients->by_route, client);
        free_client(client);
    }
}

void clients_free(struct clients *clients)
{
    struct client *client = clients->by_route;
    HASH_CLEAR(hh, clients->by_route);
    while (client != NULL) {
        struct client *next = client->hh.next;
        free_client(client);
        client = next;
    }
}
