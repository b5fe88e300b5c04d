#include "participant/copying.h"

#include "common/wire/pack.h"
#include "storage/archive/copy.h"

void copying_on_request(struct participant *self, struct client *client,
                        const struct message *request)
{
    struct buffer results = {0};
    struct error error;
    pack_array(&results, 1);
    if (self->resource != &resource_native) {
        clients_refuse(&self->clients, client, request->request, REASON_UNSUPPORTED,
                       "%s stands for a PostgreSQL database; copy that with PostgreSQL's own tools",
                       self->name);
    } else if (self->dir.archiver == NULL) {
        clients_refuse(&self->clients, client, request->request, REASON_UNSUPPORTED,
                       "%s has no archive, so a copy could not be rolled forward; add \"archive = "
                       "DIR\" to [participant %s] and restart it",
                       self->name, self->name);
    } else if (request->id.size > LIMIT_ITEM_BYTES) {
        clients_refuse(&self->clients, client, request->request, REASON_INVALID,
                       "field id is longer than an item");
    } else if (!copy_page(&self->dir, request->id, &results, &error)) {
        clients_refuse(&self->clients, client, request->request, REASON_CORRUPT, "%s", error.text);
    } else {
        clients_send(&self->clients, client,
                     &(struct message){.type = MESSAGE_OK,
                                       .request = request->request,
                                       .results = buffer_bytes(&results)});
    }
    buffer_free(&results);
}
