#include "tests/sim/seeds/archivist.h"

#include "common/base/memory.h"
#include "common/wire/unpack.h"
#include "participant/state.h"
#include "storage/archive/prune.h"
#include "storage/archive/rebuild.h"

#include <unistd.h>

#define ARCHIVE "archive"
#define COPY "copies/newest"

static void require(struct archivist *archivist, bool succeeded, const struct error *error)
{
    if (!succeeded) {
        sim_violation(archivist->node->sim, "the archive of %s: %s", archivist->node->label,
                      error->text);
    }
}

static void drop_unfinished(struct archivist *archivist)
{
    copy_close(&archivist->unfinished);
    archivist->unfinished = (struct copy){0};
    buffer_free(&archivist->next_item);
}

static void copy_a_page(struct archivist *archivist)
{
    struct datadir *dir = &CONTAINER_OF(archivist->node->core, struct participant, core)->dir;
    struct copy *copy = &archivist->unfinished;
    if (copy->mark.run != lineage_newest(&dir->lineage).run) {
        drop_unfinished(archivist);
    }
    struct buffer answer = {0};
    struct error error;
    struct bytes from = bytes_at(archivist->next_item.data, archivist->next_item.size);
    require(archivist, copy_page(dir, from, &answer, &error), &error);
    struct bytes rest = buffer_bytes(&answer);
    struct bytes rows = {0};
    size_t count = 0;
    INVARIANT(unpack_array(&rest, &count) && unpack_any(&rest, &rows));
    require(archivist, copy_write(copy, archivist->copies, COPY, rows, &error), &error);
    if (unpack_bytes(&rest, &from)) {
        buffer_assign(&archivist->next_item, from);
    } else {
        require(archivist, sealed_finish(&copy->file, &error), &error);
        STORY(archivist->node->sim, "%s has been copied", archivist->node->label);
        archivist->has_copy = true;
        drop_unfinished(archivist);
    }
    buffer_free(&answer);
}

/* Whatever was not durable there may be lost. */
static void mend_disk(struct archivist *archivist)
{
    struct node *node = archivist->node;
    memory_fs_lose_power(node->archive_fs, MEMORY_RANDOM, &node->sim->random);
    memory_fs_set_capacity(node->archive_fs, UINT64_MAX);
}

static void harm_disk(struct archivist *archivist)
{
    struct sim *sim = archivist->node->sim;
    struct fs *fs = archivist->node->archive_fs;
    uint64_t kind = sim_below(sim, 3);
    if (kind == 0) {
        memory_fs_die_at(fs, 1 + sim_below(sim, 16));
    } else if (kind == 1) {
        memory_fs_fail_sync(fs, 1 + sim_below(sim, 6), MEMORY_SYNC_DROPS);
    } else {
        memory_fs_set_capacity(fs, memory_fs_used_bytes(fs) +
                                       sim_below(sim, 2 * sim->options.segment_bytes));
    }
}

static void prune(struct archivist *archivist)
{
    struct prune prune = {.fs = archivist->node->archive_fs, .archive = ARCHIVE};
    struct copy copy = {0};
    struct error error;
    mend_disk(archivist);
    require(archivist, copy_open(&copy, archivist->copies, COPY, &error), &error);
    /* It may refuse: a failed errand can leave a gap that the log still covers. */
    if (prune_run(&prune, &copy, &error)) {
        paths_note_if(&archivist->node->sim->paths, PATH_ARCHIVE_PRUNED, prune.removed > 0);
    }
    copy_close(&copy);
}

static void lose_store(struct archivist *archivist)
{
    struct node *node = archivist->node;
    node_crash(node, (enum death)sim_below(node->sim, DEATH_COUNT));
    STORY(node->sim, "%s loses its store, and is rebuilt", node->label);
    mend_disk(archivist);
    unlink(file_path_of("%s/data.mdb", node->label).text);
    struct rebuild rebuild = {.fs = node->fs,
                              .directory = node->label,
                              .archive_fs = node->archive_fs,
                              .archive = ARCHIVE};
    struct copy copy = {0};
    struct error error;
    require(archivist,
            copy_open(&copy, archivist->copies, COPY, &error) &&
                rebuild_run(&rebuild, &copy, &error),
            &error);
    copy_close(&copy);
    paths_note_if(&node->sim->paths, PATH_ROLLED_FORWARD, rebuild.redone_bytes > 0);
}

static void on_step(struct alarm *alarm)
{
    struct archivist *archivist = CONTAINER_OF(alarm, struct archivist, step);
    struct sim *sim = archivist->node->sim;
    bool copies = !archivist->has_copy || archivist->unfinished.file.open || sim_chance(sim, 1);
    if (copies && node_is_up(archivist->node)) {
        copy_a_page(archivist);
    }
    if (sim_chance(sim, 2)) {
        harm_disk(archivist);
    } else if (sim_chance(sim, 10)) {
        mend_disk(archivist);
    } else if (archivist->has_copy && sim_chance(sim, 2)) {
        prune(archivist);
    } else if (archivist->has_copy && sim_chance(sim, 1)) {
        lose_store(archivist);
    }
    alarm_set(&sim->time, alarm, sim_after(sim, (struct span){0, 2 * archivist->gap_us}));
}

void archivist_start(struct archivist *archivist, struct sim *sim, uint64_t gap_us)
{
    if (gap_us == 0) {
        return;
    }
    struct node *node = &sim->nodes[0];
    *archivist = (struct archivist){node, gap_us, .step.ring = on_step, .copies = memory_fs_open()};
    archivist->copies->ops->make_directory(archivist->copies, "copies");
    node->archive_fs = memory_fs_open();
    node->archive_fs->ops->make_directory(node->archive_fs, ARCHIVE);
    memcpy(sim->cluster->participants[0].archive, ARCHIVE, sizeof ARCHIVE);
    alarm_set(&sim->time, &archivist->step, sim->time.now_us + gap_us);
}

void archivist_stop(struct archivist *archivist)
{
    if (archivist->node == NULL) {
        return;
    }
    alarm_clear(&archivist->node->sim->time, &archivist->step);
    drop_unfinished(archivist);
    mend_disk(archivist);
    if (archivist->has_copy) {
        lose_store(archivist);
    }
}

void archivist_free(struct archivist *archivist)
{
    if (archivist->node != NULL) {
        memory_fs_close(archivist->copies);
        memory_fs_close(archivist->node->archive_fs);
    }
}
