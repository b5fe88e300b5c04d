#include "tests/sim/world/directory.h"

#include "common/base/memory.h"

#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

/* The pipe closes when its parent ends, by an abort or a kill too. */
static _Noreturn void be_janitor(const char *scratch, int pipe_end)
{
    char byte = 0;
    setsid();
    signal(SIGINT, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    while (read(pipe_end, &byte, 1) != 0) {
    }
    _exit(nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS) != 0);
}

static bool make_scratch(char *path, size_t size, const char *parent)
{
    return parent != NULL && snprintf(path, size, "%s/vow-sim.XXXXXX", parent) < (int)size &&
           mkdtemp(path) != NULL;
}

void directory_enter_scratch(void)
{
    static char scratch[KIB];
    if (scratch[0] != '\0') {
        return;
    }
    int ends[2];
    bool made = make_scratch(scratch, sizeof scratch, "/dev/shm") ||
                make_scratch(scratch, sizeof scratch, getenv("TMPDIR")) ||
                make_scratch(scratch, sizeof scratch, "/tmp");
    pid_t janitor = made && pipe(ends) == 0 ? fork() : -1;
    if (janitor == 0) {
        close(ends[1]);
        be_janitor(scratch, ends[0]);
    }
    if (janitor < 0 || chdir(scratch) != 0) {
        perror("cannot set up a scratch directory");
        exit(EXIT_FAILURE);
    }
    close(ends[0]);
}

struct store_path {
    char text[LIMIT_NAME_BYTES + sizeof "/data.mdb"];
};

static struct store_path store_path(const struct node *node)
{
    struct store_path path;
    snprintf(path.text, sizeof path.text, "%s/data.mdb", node->label);
    return path;
}

void directory_create(struct node *node)
{
    mkdir(node->label, 0700);
    node->fs = memory_fs_open();
}

void directory_remove(struct node *node)
{
    unlink(store_path(node).text);
    memory_fs_close(node->fs);
    node->fs = NULL;
}

static void read_store(const struct node *node, struct buffer *out)
{
    FILE *file = fopen(store_path(node).text, "rb");
    if (file != NULL) {
        char block[4 * KIB];
        for (size_t size; (size = fread(block, 1, sizeof block, file)) > 0;) {
            buffer_append(out, block, size);
        }
        fclose(file);
    }
}

struct directory_copy directory_copy(struct node *node)
{
    struct directory_copy copy = {.fs = memory_fs_clone(node->fs)};
    read_store(node, &copy.store);
    return copy;
}

void directory_copy_free(struct directory_copy *copy)
{
    memory_fs_close(copy->fs);
    buffer_free(&copy->store);
}

void directory_wipe(struct node *node)
{
    INVARIANT(!node_is_up(node));
    directory_remove(node);
    directory_create(node);
    tap_forget(&node->tap);
}

void directory_replace(struct node *node, const struct directory_copy *copy)
{
    directory_wipe(node);
    memory_fs_close(node->fs);
    node->fs = memory_fs_clone(copy->fs);
    if (copy->store.size > 0) {
        FILE *file = fopen(store_path(node).text, "wb");
        bool written = file != NULL && fwrite(copy->store.data, copy->store.size, 1, file) == 1;
        INVARIANT(written);
        fclose(file);
    }
}

uint64_t directory_fingerprint(struct node *node)
{
    struct buffer store = {0};
    read_store(node, &store);
    uint64_t hash = XXH3_64bits_withSeed(store.data, store.size, memory_fs_fingerprint(node->fs));
    buffer_free(&store);
    return hash;
}
