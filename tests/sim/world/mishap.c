#include "tests/sim/world/mishap.h"

#include "tests/sim/world/sim.h"

#include <inttypes.h>

static void die(struct node *node, enum death death, bool in_call)
{
    if (in_call) {
        node->dying = true;
        node->death = death;
        memory_fs_die_at(node->fs, 1);
    } else {
        node_crash(node, death);
    }
}

static void apply(struct node *node, struct fault fault)
{
    switch (fault.action) {
    case FAULT_CRASH:
        die(node, DEATH_KILL, fault.point != POINT_NOW);
        break;
    case FAULT_POWER_LOSS:
        die(node, node->power_loss, fault.point != POINT_NOW);
        break;
    case FAULT_PAUSE:
        node->paused_until_us = node->sim->time.now_us + fault.amount * US_PER_MS;
        break;
    case FAULT_VOTE_NO:
        node->host.vote_no = true;
        break;
    case FAULT_DISK_FULL:
        node->host.disk_full = true;
        break;
    case FAULT_SYNC_ERROR:
        memory_fs_fail_sync(node->fs, 1, MEMORY_SYNC_DROPS);
        break;
    case FAULT_CLEAR:
        mishap_clear(node);
        break;
    case FAULT_ISOLATE:
    case FAULT_DROP:
    case FAULT_DELAY:
        sim_violation(node->sim, "inject \"%s\" with network.h", fault_show(&fault).text);
    }
}

void mishap_inject(struct node *node, struct fault fault)
{
    STORY(node->sim, "fault on %s: %s", node->label, fault_show(&fault).text);
    if (fault.point == POINT_NOW) {
        apply(node, fault);
    } else {
        node->armed[fault.point] = fault;
        node->host.armed_points |= 1U << fault.point;
    }
}

void mishap_reach(struct node *node, enum fault_point point)
{
    node->host.armed_points &= ~(1U << point);
    if (!node_is_dying(node)) {
        STORY(node->sim, "%s reaches %s", node->label, fault_describe_point(point)->name);
        node->sim->paths.points[point]++;
        apply(node, node->armed[point]);
    }
}

void mishap_die_in_disk_call(struct node *node, uint64_t nth, enum death death)
{
    STORY(node->sim, "fault on %s: death in disk call %" PRIu64, node->label, nth);
    node->death = death;
    memory_fs_die_at(node->fs, nth);
}

void mishap_limit_disk(struct node *node, uint64_t spare_bytes)
{
    STORY(node->sim, "fault on %s: %" PRIu64 " bytes of disk are left", node->label, spare_bytes);
    node->disk_limited = true;
    memory_fs_set_capacity(node->fs, memory_fs_used_bytes(node->fs) + spare_bytes);
}

void mishap_jump_clock(struct node *node, uint64_t ahead_us)
{
    STORY(node->sim, "fault on %s: its clock jumps by %" PRIu64 " us", node->label, ahead_us);
    node->clock_ahead_us += ahead_us;
    node_rouse(node);
}

void mishap_clear(struct node *node)
{
    node->host.armed_points = 0;
    node->host.vote_no = false;
    node->host.disk_full = false;
    node->disk_limited = false;
    node->paused_until_us = 0;
    memory_fs_set_capacity(node->fs, UINT64_MAX);
    memory_fs_die_at(node->fs, 0);
    memory_fs_fail_sync(node->fs, 0, MEMORY_SYNC_KEEPS);
    node_rouse(node);
}
