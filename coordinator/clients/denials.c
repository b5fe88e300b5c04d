#include "coordinator/clients/denials.h"

#include "common/base/memory.h"

struct denial {
    uint64_t position;
    uint64_t route;
    uint64_t serial;
    struct buffer encoded;
    STAILQ_ENTRY(denial) link;
};

void denials_send(struct coordinator *self, struct client *client, const struct message *answer)
{
    uint64_t position = self->store->ops->confirm(self->store);
    if (position <= durable_position(self)) {
        clients_send(&self->clients, client, answer);
        return;
    }
    struct denial *denial = memory_alloc(sizeof *denial);
    *denial =
        (struct denial){.position = position, .route = client->route, .serial = client->serial};
    message_encode(answer, &denial->encoded);
    self->held_bytes += denial->encoded.size;
    STAILQ_INSERT_TAIL(&self->denials, denial, link);
}

static void drop_first(struct coordinator *self)
{
    struct denial *denial = STAILQ_FIRST(&self->denials);
    STAILQ_REMOVE_HEAD(&self->denials, link);
    self->held_bytes -= denial->encoded.size;
    buffer_free(&denial->encoded);
    free(denial);
}

void denials_release(struct coordinator *self)
{
    for (const struct denial *denial; (denial = STAILQ_FIRST(&self->denials)) != NULL &&
                                      denial->position <= durable_position(self);) {
        struct client *client = clients_find_session(&self->clients, denial->route, denial->serial);
        struct bytes encoded = buffer_bytes(&denial->encoded);
        struct message answer;
        struct error error;
        INVARIANT(message_decode(&encoded, &answer, &error));
        if (client != NULL) {
            clients_send(&self->clients, client, &answer);
        }
        drop_first(self);
    }
}

void denials_free(struct coordinator *self)
{
    while (!STAILQ_EMPTY(&self->denials)) {
        drop_first(self);
    }
}
