#include "common/loop/injector.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/disk/fs_faulty.h"
#include "common/loop/signals.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static void describe_if(struct buffer *words, bool in_force, struct fault fault)
{
    if (in_force) {
        buffer_printf(words, "%s%s", words->size > 0 ? ", " : "", fault_show(&fault).text);
    }
}

static void describe_action_if(struct buffer *words, bool in_force, enum fault_action action,
                               uint64_t amount)
{
    describe_if(words, in_force, (struct fault){action, amount, POINT_NOW});
}

static void describe(struct injector *injector)
{
    struct host *host = injector->host;
    struct network_faults network = injector->interference->faults;
    struct buffer words = {0};
    host->isolated = network.isolated;
    describe_action_if(&words, host->vote_no, FAULT_VOTE_NO, 0);
    describe_action_if(&words, network.isolated, FAULT_ISOLATE, 0);
    describe_action_if(&words, network.drop_percent > 0, FAULT_DROP, network.drop_percent);
    describe_action_if(&words, network.delay_ms > 0, FAULT_DELAY, network.delay_ms);
    describe_action_if(&words, host->disk_full, FAULT_DISK_FULL, 0);
    describe_action_if(&words, injector->failing_syncs, FAULT_SYNC_ERROR, 0);
    for (enum fault_point point = POINT_NOW; (int)point < FAULT_POINT_COUNT; point++) {
        describe_if(&words, host_is_armed(host, point), injector->armed[point]);
    }
    if (words.size >= sizeof host->faults) {
        words.size = sizeof host->faults - sizeof "...";
        buffer_printf(&words, "...");
    }
    snprintf(host->faults, sizeof host->faults, "%s", buffer_string(&words));
    buffer_free(&words);
}

static _Noreturn void die(struct injector *injector, bool power_loss)
{
    /* The points promise that what the core has sent was sent, and ZeroMQ's thread may not have
     * written it yet. The core does not run again, so nothing else happens meanwhile. */
    interference_flush(injector->interference);
    transport_close(injector->interference->transport);
    if (power_loss) {
        fs_faulty_lose_power(injector->fs);
    }
    kill(getpid(), SIGKILL);
    _exit(128 + SIGKILL); /* a container's first process cannot kill itself */
}

/* ZeroMQ's thread is not paused, so what was sent before still leaves. */
static void pause_for(struct injector *injector, uint64_t pause_ms)
{
    struct pollfd stop = {.fd = injector->stop_fd, .events = POLLIN};
    signals_poll(&stop, 1, clock_now_us() + pause_ms * US_PER_MS);
    host_log(injector->host, "fault: the pause is over");
}

static void fail_syncs(struct injector *injector, bool failing)
{
    injector->failing_syncs = failing;
    fs_faulty_fail_syncs(injector->fs, failing);
}

static void clear_node_faults(struct injector *injector)
{
    injector->host->armed_points = 0;
    injector->host->vote_no = false;
    injector->host->disk_full = false;
    fail_syncs(injector, false);
}

/* A fault that stops the node is only noted; see stop_if_asked. */
static void apply(struct injector *injector, const struct fault *fault)
{
    struct network_faults network = injector->interference->faults;
    switch (fault->action) {
    case FAULT_CRASH:
        injector->crash = true;
        break;
    case FAULT_POWER_LOSS:
        injector->power_loss = true;
        break;
    case FAULT_PAUSE:
        injector->pause_ms += fault->amount;
        break;
    case FAULT_VOTE_NO:
        injector->host->vote_no = true;
        break;
    case FAULT_ISOLATE:
        network.isolated = true;
        break;
    case FAULT_DROP:
        network.drop_percent = fault->amount;
        break;
    case FAULT_DELAY:
        network.delay_ms = fault->amount;
        break;
    case FAULT_DISK_FULL:
        injector->host->disk_full = true;
        break;
    case FAULT_SYNC_ERROR:
        fail_syncs(injector, true);
        break;
    case FAULT_CLEAR:
        network = (struct network_faults){0};
        clear_node_faults(injector);
        break;
    }
    interference_set(injector->interference, network);
}

static void stop_if_asked(struct injector *injector)
{
    if (injector->crash || injector->power_loss) {
        die(injector, injector->power_loss);
    }
    if (injector->pause_ms > 0) {
        pause_for(injector, injector->pause_ms);
        injector->pause_ms = 0;
    }
}

void injector_inject(struct injector *injector, const struct fault *fault)
{
    INVARIANT(injector->fs != NULL);
    bool now = fault->point == POINT_NOW;
    host_log(injector->host, "fault: %s%s", now ? "" : "armed ", fault_show(fault).text);
    if (now) {
        apply(injector, fault);
    } else {
        injector->armed[fault->point] = *fault;
        injector->host->armed_points |= 1U << fault->point;
    }
    describe(injector);
    injector->turn_end_due = true;
}

void injector_reach(struct injector *injector, enum fault_point point)
{
    const struct fault *fault = &injector->armed[point];
    injector->host->armed_points &= ~(1U << point);
    host_log(injector->host, "fault: reached %s", fault_show(fault).text);
    apply(injector, fault);
    describe(injector);
    injector->turn_end_due = true;
    if (fault->action == FAULT_CRASH || fault->action == FAULT_POWER_LOSS ||
        fault->action == FAULT_PAUSE) {
        stop_if_asked(injector);
    }
}

void injector_end_turn(struct injector *injector)
{
    stop_if_asked(injector);
    /* The core ends vote-no without a word, so it is watched for until then. */
    injector->turn_end_due = injector->host->vote_no;
    if (!injector->turn_end_due) {
        describe(injector);
    }
}
