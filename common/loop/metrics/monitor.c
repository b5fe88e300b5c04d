#include "common/loop/metrics/monitor.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/loop/metrics/http.h"
#include "common/node/report.h"

#include <errno.h>
#include <stdlib.h>

struct monitor {
    struct handover handover;
    struct MHD_Daemon *server;
    struct histogram sync_us;
};

static void explain_no_server(const struct address *address, struct error *error)
{
    if (error->code == EADDRINUSE) {
        error_set(error, "the address is already in use; stop what holds the port, or give "
                         "\"metrics\" another");
    } else if (error->code == EADDRNOTAVAIL) {
        error_set(error, "this machine has no such address; write one of its own, or 0.0.0.0:%u",
                  address->port);
    }
}

struct monitor *monitor_open(const struct cluster *cluster, const struct address *address,
                             const struct address_text *endpoint, struct error *error)
{
    if (!cluster->public_metrics && !cluster->insecure && !address_is_loopback(endpoint)) {
        error_set(error, "they are plain HTTP, open to whoever reaches that address; use "
                         "127.0.0.1, or set \"public_metrics = on\" in [cluster]");
        return NULL;
    }
    struct monitor *monitor = memory_zeroed(1, sizeof *monitor);
    if (handover_open(&monitor->handover, error)) {
        monitor->server = http_start(endpoint, &monitor->handover, error);
        if (monitor->server != NULL) {
            return monitor;
        }
        explain_no_server(address, error);
        handover_close(&monitor->handover);
    }
    free(monitor);
    return NULL;
}

void monitor_begin(struct monitor *monitor)
{
    if (monitor != NULL) {
        handover_enter(&monitor->handover, HANDOVER_RUNNING);
    }
}

void monitor_end(struct monitor *monitor)
{
    if (monitor != NULL) {
        handover_enter(&monitor->handover, HANDOVER_STOPPING);
    }
}

void monitor_close(struct monitor *monitor)
{
    if (monitor != NULL) {
        monitor_end(monitor);
        http_stop(monitor->server);
        handover_close(&monitor->handover);
        free(monitor);
    }
}

int monitor_fd(const struct monitor *monitor)
{
    return monitor != NULL ? monitor->handover.asked_fd : -1;
}

void monitor_answer(struct monitor *monitor, struct core *core)
{
    uint64_t now_us = clock_now_us();
    json_t *report = core->ops->status(core, now_us);
    if (json_object_get(report, "log_bytes") != NULL) {
        report_histogram(report, "sync_us", &monitor->sync_us);
    }
    handover_answer(&monitor->handover, report, now_us);
}

void monitor_force(struct monitor *monitor, struct core *core)
{
    if (monitor == NULL) {
        core->ops->force(core);
        return;
    }
    uint64_t began_us = clock_now_us();
    core->ops->force(core);
    histogram_add(&monitor->sync_us, clock_now_us() - began_us);
}
