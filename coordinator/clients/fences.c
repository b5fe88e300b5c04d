#include "coordinator/clients/fences.h"

#include "common/base/memory.h"

enum {
    FENCES_MAX = 65536 /* the oldest makes way */
};

struct fence {
    UT_hash_handle hh;
    uint64_t newest_serial; /* connections up to this one could hold an earlier request */
    uint64_t exempt_serial; /* but not this one: its earlier requests have all been seen */
    uint8_t id[];
};

static struct fence *find(struct fence *fences, struct bytes id)
{
    struct fence *fence = NULL;
    HASH_FIND(hh, fences, id.data, (unsigned)id.size, fence);
    return fence;
}

static void drop(struct fence **fences, struct fence *fence)
{
    HASH_DEL(*fences, fence);
    free(fence);
}

void fences_raise(struct fence **fences, const struct clients *clients, const struct client *asker,
                  struct bytes id)
{
    struct fence *fence = find(*fences, id);
    if (fence == NULL) {
        fence = memory_alloc(sizeof *fence + id.size);
        memcpy(fence->id, id.data, id.size);
        HASH_ADD_KEYPTR(hh, *fences, fence->id, (unsigned)id.size, fence);
    }
    fence->newest_serial = clients->last_serial;
    fence->exempt_serial = asker->serial;
    if (HASH_COUNT(*fences) > FENCES_MAX) {
        drop(fences, *fences);
    }
}

bool fences_admit(struct fence *fences, const struct client *client, struct bytes id)
{
    struct fence *fence = find(fences, id);
    return fence == NULL || client->serial > fence->newest_serial ||
           client->serial == fence->exempt_serial;
}

void fences_free(struct fence **fences)
{
    struct fence *fence = *fences;
    HASH_CLEAR(hh, *fences);
    while (fence != NULL) {
        struct fence *next = fence->hh.next;
        free(fence);
        fence = next;
    }
}
