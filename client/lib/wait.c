/* The only place where libvow sleeps. */
#include "client/lib/client.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/base/random.h"

#include <errno.h>

enum {
    FEW_CLIENTS = 8,
    FIRST_PAUSE_US = 1000,
    LONGEST_PAUSE_US = 250000,
    DOUBLINGS_MAX = 8,
};

/* False if a signal handler ran. */
static bool sleep_until(vow_client *const *clients, size_t count, uint64_t until_us)
{
    struct pollfd few[FEW_CLIENTS * LINK_FDS];
    struct pollfd *fds = count <= FEW_CLIENTS ? few : memory_zeroed(count * LINK_FDS, sizeof *fds);
    for (size_t i = 0; i < count; i++) {
        until_us = clock_earlier(until_us, session_wake(clients[i], fds + i * LINK_FDS));
    }
    bool interrupted = false;
    uint64_t now_us = clock_now_us();
    if (until_us > now_us) {
        uint64_t wait_ms = clock_earlier((until_us - now_us - 1) / US_PER_MS + 1, INT32_MAX);
        interrupted = poll(fds, count * LINK_FDS, (int)wait_ms) < 0 && errno == EINTR;
    }
    if (fds != few) {
        free(fds);
    }
    return !interrupted;
}

vow_result *wait_for_slot(vow_client *client, vow_result *const *slot)
{
    session_advance(client);
    while (*slot == NULL) {
        sleep_until(&client, 1, CLOCK_NEVER);
        session_advance(client);
    }
    return *slot;
}

void wait_for_news(vow_client *client, uint64_t until_us)
{
    sleep_until(&client, 1, until_us);
}

void wait_before_retry(uint32_t retries)
{
    uint64_t pause_us =
        retries < DOUBLINGS_MAX ? (uint64_t)FIRST_PAUSE_US << retries : LONGEST_PAUSE_US;
    /* From half of that to all of it, so that rivals do not return in step. */
    uint64_t drawn_us = pause_us - random_mix(clock_now_us()) % (pause_us / 2);
    struct timespec left = {.tv_nsec = (long)drawn_us * 1000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

static vow_result *take_done(vow_client *const *clients, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        vow_result *result = clients[i]->first_done;
        if (result != NULL) {
            clients[i]->first_done = result->next;
            clients[i]->owed--;
            return result;
        }
    }
    return NULL;
}

vow_result *vow_wait_any(vow_client *const *clients, size_t count, int wait_ms)
{
    /* Handing out what is at hand sends nothing, so the requests made in return share a frame. */
    vow_result *result = take_done(clients, count);
    if (result != NULL) {
        return result;
    }
    uint64_t until_us = wait_ms < 0 ? CLOCK_NEVER : clock_now_us() + (uint64_t)wait_ms * US_PER_MS;
    do {
        size_t owed = 0;
        for (size_t i = 0; i < count; i++) {
            session_advance(clients[i]);
            owed += clients[i]->owed;
        }
        result = take_done(clients, count);
        if (result != NULL || owed == 0) {
            break;
        }
    } while (clock_now_us() < until_us && sleep_until(clients, count, until_us));
    return result;
}

vow_result *vow_wait(vow_client *client, int wait_ms)
{
    return vow_wait_any(&client, 1, wait_ms);
}

void vow_flush(vow_client *client)
{
    session_advance(client);
}

size_t vow_owed(const vow_client *client)
{
    return client->owed;
}
